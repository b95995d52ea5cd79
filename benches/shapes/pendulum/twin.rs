const H: f64 = 0.001;

fn slope(x: f64, v: f64) -> (f64, f64) {
    (v, 0.0 - x - 0.3 * x * x * x)
}

fn run(n: i64) -> f64 {
    let (mut x, mut v) = (1.0, 0.0);
    for _ in 0..n {
        let (ax, av) = slope(x, v);
        let (bx, bv) = slope(x + H / 2.0 * ax, v + H / 2.0 * av);
        let (cx, cv) = slope(x + H / 2.0 * bx, v + H / 2.0 * bv);
        let (dx, dv) = slope(x + H * cx, v + H * cv);
        (x, v) =
            (x + H / 6.0 * (ax + 2.0 * bx + 2.0 * cx + dx), v + H / 6.0 * (av + 2.0 * bv + 2.0 * cv + dv));
    }
    x
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
