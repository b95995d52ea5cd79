fn run(n: i64) -> f64 {
    let (mut seed, mut hash) = (12345i64, 0i64);
    for _ in 0..n {
        seed = (seed as f64 * 1103515245.0 + 12345.0) as i64 % 2147483648;
        hash = (hash * 31 + seed % 2001 - 1000) % 1000003;
    }
    hash as f64
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
