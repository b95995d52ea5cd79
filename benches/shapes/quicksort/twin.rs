fn order(xs: Vec<i64>) -> Vec<i64> {
    if xs.len() < 2 {
        return xs;
    }
    let pivot = xs[0];
    let below = order(xs.iter().copied().filter(|x| *x < pivot).collect());
    let above = order(xs.iter().copied().filter(|x| *x > pivot).collect());
    [&below[..], &[pivot], &above[..]].concat()
}

fn run(n: i64) -> i64 {
    let mut seed = 1i64;
    order(
        (0..n)
            .map(|_| {
                seed = seed * 48271 % 2147483647;
                seed
            })
            .collect(),
    )
    .iter()
    .fold(0, |s, x| (s * 31 + x) % 1000003)
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
