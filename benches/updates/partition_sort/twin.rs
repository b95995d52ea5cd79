fn order(xs: &mut [u64]) {
    let Some(high) = xs.len().checked_sub(1).filter(|high| *high > 0) else { return };
    let (pivot, mut at) = (xs[high], 0);
    for i in 0..high {
        if xs[i] < pivot {
            xs.swap(at, i);
            at += 1;
        }
    }
    xs.swap(at, high);
    order(&mut xs[..at]);
    order(&mut xs[at + 1..]);
}

fn run(n: usize) -> u64 {
    let mut seed = 1;
    let next = |_| {
        seed = seed * 48271 % 2147483647;
        seed
    };
    let mut xs: Vec<u64> = (0..n).map(next).collect();
    order(&mut xs);
    xs.iter().fold(0, |sum, x| (sum * 31 + x) % 1000003)
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
