fn run(n: i64) -> i64 {
    let mut count = 0;
    for a in 1..n + 1 {
        for b in a..n + 1 {
            for c in b..n + 1 {
                if a * a + b * b == c * c {
                    count += 1
                }
            }
        }
    }
    count
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
