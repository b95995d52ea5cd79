const NODES: usize = 100000;

fn find(parents: &mut [usize], mut at: usize) -> usize {
    while parents[at] != at {
        parents[at] = parents[parents[at]];
        at = parents[at];
    }
    at
}

fn run(n: usize) -> usize {
    let mut joins = 0;
    for round in 0..n {
        let (mut parents, mut seed): (Vec<usize>, _) = ((0..NODES).collect(), round + 1);
        for _ in 0..NODES {
            seed = seed * 48271 % 2147483647;
            let (a, b) = (find(&mut parents, seed % NODES), find(&mut parents, seed % 99991));
            if a != b {
                parents[a] = b;
                joins += 1;
            }
        }
    }
    joins
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
