fn run(n: i64) -> usize {
    let divides = |k: &i64| {
        let (mut left, mut sum) = (*k, 0);
        while left > 0 {
            (left, sum) = (left / 10, sum + left % 10);
        }
        k % sum == 0
    };
    (1..n).filter(divides).count()
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
