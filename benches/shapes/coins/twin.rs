fn run(n: usize) -> i64 {
    let mut ways = vec![0i64; n + 1];
    ways[0] = 1;
    for coin in [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000] {
        for i in coin..=n {
            ways[i] = (ways[i] + ways[i - coin]) % 1000000007;
        }
    }
    ways[n]
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
