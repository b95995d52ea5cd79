fn run(n: usize) -> f64 {
    let up = 1.0 + 1.0 / n as f64;
    let mut values: Vec<f64> = (0..=n).map(|i| (100.0 - 200.0 * i as f64 / n as f64).max(0.0)).collect();
    for _ in 0..n {
        values = values.windows(2).map(|w| (0.49 * w[0] + 0.51 * w[1]) / up).collect();
    }
    values[0]
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
