use std::cmp::Reverse;
use std::collections::BinaryHeap;

const NODES: usize = 20000;
const FAR: u64 = 1_000_000_000;

fn search(edges: &[Vec<(usize, u64)>], source: usize) -> Vec<u64> {
    let mut best = vec![FAR; NODES];
    best[source] = 0;
    let mut heap = BinaryHeap::from([Reverse((0, source))]);
    while let Some(Reverse((far, v))) = heap.pop() {
        if far > best[v] {
            continue;
        }
        for &(to, cost) in &edges[v] {
            if far + cost < best[to] {
                best[to] = far + cost;
                heap.push(Reverse((far + cost, to)));
            }
        }
    }
    best
}

fn run(n: usize) -> u64 {
    let edge =
        |v: usize, k: usize| ((v * (k * 7 + 4) + k * 7919) % NODES, ((v * 31 + k * 17) % 97 + 1) as u64);
    let edges: Vec<Vec<_>> = (0..NODES).map(|v| (1..4 + v % 3).map(|k| edge(v, k)).collect()).collect();
    (0..n)
        .map(|source| search(&edges, source % NODES).into_iter().filter(|far| *far < FAR).sum::<u64>())
        .sum()
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
