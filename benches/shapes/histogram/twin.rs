fn run(n: i64) -> f64 {
    let (mut seed, mut bins) = (1i64, vec![0.0; 100]);
    for _ in 0..n {
        seed = seed * 48271 % 2147483647;
        bins[(seed % 100) as usize] += 1.0;
    }
    let expected = n as f64 / 100.0;
    bins.iter().map(|count| (count - expected) * (count - expected) / expected).sum()
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
