fn ack(m: i64, k: i64) -> i64 {
    if m == 0 {
        k + 1
    } else if k == 0 {
        ack(m - 1, 1)
    } else {
        ack(m - 1, ack(m, k - 1))
    }
}

fn run(n: i64) -> i64 {
    ack(3, n)
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
