fn run(n: i64) -> usize {
    let sorted: Vec<i64> = (0..100000).map(|i| i * 3 + i % 3).collect();
    let mut total = 0;
    for i in 0..n {
        let key = i * 7919 % 300007;
        let (mut lo, mut hi) = (0, sorted.len());
        while lo < hi {
            let mid = (lo + hi) / 2;
            if sorted[mid] < key {
                lo = mid + 1
            } else {
                hi = mid
            }
        }
        total += lo;
    }
    total
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
