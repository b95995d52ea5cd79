fn run(n: u32) -> usize {
    let mix = |x: u32, by: u32| x ^ x >> by;
    let hash = |key| mix(mix(mix(key, 16).wrapping_mul(2246822507), 13).wrapping_mul(3266489909), 16);
    (0..n).filter(|key| hash(*key).count_ones() == 16).count()
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
