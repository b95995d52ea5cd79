struct Point {
    id: i64,
    x: f64,
    y: f64,
}

fn run(n: i64) -> f64 {
    let point =
        |id| Point { id, x: (id * 7919 % 10007) as f64 * 0.01, y: (id * 104729 % 10009) as f64 * 0.01 };
    let points: Vec<Point> = (0..n).map(point).collect();
    let nearest = |p: &Point| {
        let distances = points
            .iter()
            .filter(|q| q.id != p.id)
            .map(|q| (q.x - p.x) * (q.x - p.x) + (q.y - p.y) * (q.y - p.y));
        distances.fold(1e6, |best, distance| if distance < best { distance } else { best })
    };
    points.iter().map(nearest).sum()
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
