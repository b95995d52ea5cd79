fn run(n: i64) -> f64 {
    4.0 * (0..n).map(|i| if i % 2 == 0 { 1.0 } else { -1.0 } / (2 * i + 1) as f64).sum::<f64>()
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
