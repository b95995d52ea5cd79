fn count(placed: &mut Vec<i64>, n: i64) -> i64 {
    let row = placed.len() as i64;
    if row == n {
        return 1;
    }
    let mut ways = 0;
    for column in 0..n {
        if placed.iter().zip(0..).all(|(other, at)| *other != column && (other - column).abs() != row - at) {
            placed.push(column);
            ways += count(placed, n);
            placed.pop();
        }
    }
    ways
}

fn run(n: i64) -> i64 {
    count(&mut Vec::new(), n)
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
