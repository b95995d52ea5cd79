fn run(n: usize) -> usize {
    let a: Vec<usize> = (0..n).map(|i| i * 7919 % 10007 % 4).collect();
    let b: Vec<usize> = (0..n).map(|i| i * 6007 % 10009 % 4).collect();
    let mut table = vec![vec![0; n + 1]; n + 1];
    for i in 1..=n {
        for j in 1..=n {
            table[i][j] = if a[i - 1] == b[j - 1] {
                table[i - 1][j - 1] + 1
            } else {
                table[i - 1][j].max(table[i][j - 1])
            };
        }
    }
    table[n][n]
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
