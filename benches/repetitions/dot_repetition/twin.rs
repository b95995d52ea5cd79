fn run(n: usize) -> f64 {
    let xs: Vec<f64> = (0..n).map(|i| (i % 13) as f64 * 0.5).collect();
    let ys: Vec<f64> = (0..n).map(|i| (i % 7) as f64 - 2.5).collect();
    (0..2000).map(|start| xs.iter().zip(&ys).fold(f64::from(start), |sum, (x, y)| sum + x * y)).sum()
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
