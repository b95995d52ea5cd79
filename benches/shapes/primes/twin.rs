fn run(n: i64) -> usize {
    let is_prime = |k: &i64| {
        let mut divisor = 2;
        while divisor * divisor <= *k && k % divisor != 0 {
            divisor += 1;
        }
        divisor * divisor > *k
    };
    (2..n).filter(is_prime).count()
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
