fn run(n: usize) -> usize {
    let (mut xs, mut total): (Vec<usize>, _) = ((0..n).collect(), 0);
    let mut flipped = xs.clone();
    for _ in 1..(1..=n).product() {
        let (mut i, mut j) = (n - 2, n - 1);
        while xs[i] > xs[i + 1] {
            i -= 1;
        }
        while xs[j] < xs[i] {
            j -= 1;
        }
        xs.swap(i, j);
        xs[i + 1..].reverse();
        flipped.copy_from_slice(&xs);
        while let top @ 1.. = flipped[0] {
            flipped[..=top].reverse();
            total += 1;
        }
    }
    total
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
