struct Order {
    region: &'static str,
    qty: i64,
    price: f64,
}

fn run(n: i64) -> f64 {
    let regions = ["north", "south", "east", "west"];
    let orders: Vec<Order> = (0..n)
        .map(|i| Order {
            region: regions[(i * 7919 % 1009 % 4) as usize],
            qty: i * 31 % 97,
            price: (i % 1000) as f64 * 0.05,
        })
        .collect();
    (0..40)
        .map(|least| {
            orders
                .iter()
                .filter(|o| o.region == "east" && o.qty > least)
                .fold(0.0, |s, o| s + o.qty as f64 * o.price)
        })
        .sum()
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
