fn run(n: usize) -> i64 {
    let a: Vec<i64> = (0..n as i64).map(|i| i * 7919 % 10007 % 4).collect();
    let b: Vec<i64> = (0..n as i64).map(|i| i * 6007 % 10009 % 4).collect();
    let mut above: Vec<i64> = (0..=n as i64).collect();
    let mut row = above.clone();
    for symbol in a {
        row[0] = above[0] + 1;
        for j in 0..n {
            let replace = above[j] + if b[j] == symbol { 0 } else { 1 };
            row[j + 1] = replace.min(row[j].min(above[j + 1]) + 1);
        }
        std::mem::swap(&mut above, &mut row);
    }
    above[n]
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
