fn run(n: usize) -> f64 {
    let rows: Vec<Vec<f64>> =
        (0..n).map(|i| (0..n).map(|j| ((i * 7 + j * 3) % 11) as f64 * 0.25).collect()).collect();
    let vector: Vec<f64> = (0..n).map(|i| (i % 7) as f64 - 2.5).collect();
    let entry = |start: usize| {
        let dot = |row: &Vec<f64>| row.iter().zip(&vector).fold(start as f64, |sum, (m, v)| sum + m * v);
        rows.iter().map(dot).collect::<Vec<_>>()[start % n]
    };
    (0..1000).map(entry).sum()
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
