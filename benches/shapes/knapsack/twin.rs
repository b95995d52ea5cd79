fn run(n: usize) -> f64 {
    let mut best = vec![0.0f64; 10001];
    for i in 0..n {
        let (weight, value) = (i * 37 % 191 + 20, (i * 101 % 257 + 1) as f64);
        best = (0..10001)
            .map(|size| if size < weight { best[size] } else { best[size].max(best[size - weight] + value) })
            .collect();
    }
    best[10000]
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
