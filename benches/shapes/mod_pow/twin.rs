fn power(mut base: i64, mut left: i64, modulus: i64) -> i64 {
    let mut result = 1;
    base %= modulus;
    while left > 0 {
        if left % 2 == 1 {
            result = result * base % modulus;
        }
        base = base * base % modulus;
        left /= 2;
    }
    result
}

fn run(n: i64) -> usize {
    (3..n).filter(|&k| power(2, k - 1, k) == 1).count()
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
