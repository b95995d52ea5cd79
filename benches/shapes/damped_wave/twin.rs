fn run(n: i64) -> f64 {
    let step = 20.0 / n as f64;
    let mut total = 0.0;
    for i in 0..n {
        let x = (i as f64 + 0.5) * step;
        total += (-0.1 * x).exp() * (3.0 * x).sin() + (1.0 + x).ln();
    }
    (total * step * 1e6).round() / 1e6
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
