#[derive(Clone, Copy)]
struct Body {
    x: f64,
    y: f64,
    vx: f64,
    vy: f64,
    mass: f64,
}

fn moved(a: &Body, bodies: &[Body]) -> Body {
    let (mut fx, mut fy) = (0.0, 0.0);
    for b in bodies {
        let (dx, dy) = (b.x - a.x, b.y - a.y);
        let squared = dx * dx + dy * dy + 0.1;
        let pull = b.mass / (squared * squared.sqrt());
        fx += dx * pull;
        fy += dy * pull;
    }
    let (vx, vy) = (a.vx + 0.001 * fx, a.vy + 0.001 * fy);
    Body { x: a.x + 0.001 * vx, y: a.y + 0.001 * vy, vx, vy, mass: a.mass }
}

fn run(n: usize) -> f64 {
    let body = |i: u32| {
        let (x, y) = (f64::from(i * 37 % 101) / 10.0, f64::from(i * 53 % 89) / 10.0);
        Body { x, y, vx: 0.0, vy: 0.0, mass: f64::from(1 + i % 3) }
    };
    let mut bodies: Vec<Body> = (0..200).map(body).collect();
    for _ in 0..n {
        bodies = bodies.iter().map(|a| moved(a, &bodies)).collect();
    }
    bodies.iter().fold(0.0, |sum, body| sum + body.x + body.y)
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
