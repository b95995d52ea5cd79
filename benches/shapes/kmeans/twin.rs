fn run(n: i64) -> f64 {
    let xs: Vec<f64> = (0..n).map(|i| (i * 7919 % 100003) as f64 * 0.001).collect();
    let mut centres: Vec<f64> = (0..8).map(|i| (i * i) as f64).collect();
    for _ in 0..20 {
        let nearest = |x: f64| {
            let (mut best, mut least) = (0, 1000000.0);
            for (i, c) in centres.iter().enumerate() {
                let gap = (c - x).abs();
                if gap < least {
                    (best, least) = (i, gap);
                }
            }
            best
        };
        let tagged: Vec<(f64, usize)> = xs.iter().map(|&x| (x, nearest(x))).collect();
        centres = (0..8)
            .map(|c| {
                let (mut sum, mut count) = (0.0, 0);
                for (x, _) in tagged.iter().filter(|t| t.1 == c) {
                    sum += x;
                    count += 1;
                }
                sum / count as f64
            })
            .collect();
    }
    centres.iter().sum()
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
