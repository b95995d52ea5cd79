fn order(xs: &[u64]) -> Vec<u64> {
    if xs.len() < 2 {
        return xs.to_vec();
    }
    let (a, b) = (order(&xs[..xs.len() / 2]), order(&xs[xs.len() / 2..]));
    let (mut out, mut i, mut j) = (Vec::new(), 0, 0);
    while i < a.len() && j < b.len() {
        if a[i] <= b[j] {
            out.push(a[i]);
            i += 1;
        } else {
            out.push(b[j]);
            j += 1;
        }
    }
    out.extend(&a[i..]);
    out.extend(&b[j..]);
    out
}

fn run(n: usize) -> u64 {
    let mut seed = 1;
    let next = |_| {
        seed = seed * 48271 % 2147483647;
        seed
    };
    order(&(0..n).map(next).collect::<Vec<_>>()).iter().fold(0, |sum, x| (sum * 31 + x) % 1000003)
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
