//! A sweep as an SVG picture: time against the variable, both on logarithmic axes.

use std::path::Path;

use super::measure::Comparison;
use super::sweep::Curve;
use crate::cli::failure::Failure;
use crate::cli::units;

const WIDTH: f64 = 820.0;
const HEIGHT: f64 = 500.0;
const LEFT: f64 = 80.0;
const RIGHT: f64 = WIDTH - 130.0;
const TOP: f64 = 80.0;
const BOTTOM: f64 = HEIGHT - 60.0;

/// A line's name, colour, dashes and seconds. The colours stay apart for colour-blind readers.
type Series = (&'static str, &'static str, &'static str, fn(&Comparison) -> f64);
const SERIES: [Series; 3] = [
    ("interpreter", "#0072b2", "none", |it| it.interp.median_seconds),
    ("JIT", "#d55e00", "none", |it| it.jit.median_seconds),
    ("JIT, compiling", "#777777", "4 4", |it| it.jit.compile_seconds),
];

/// Names that promise another kind of picture.
const OTHER_FORMATS: [&str; 14] =
    ["avif", "bmp", "eps", "gif", "heic", "ico", "jpeg", "jpg", "pdf", "png", "svgz", "tif", "tiff", "webp"];

/// Whole powers of `base`, spread between two pixels.
struct Axis {
    base: f64,
    powers: std::ops::RangeInclusive<i32>,
    pixels: (f64, f64),
}

impl Axis {
    fn around(values: impl Iterator<Item = f64> + Clone, base: f64, pixels: (f64, f64)) -> Self {
        // A power's logarithm may be off by a rounding.
        let logs = values.filter(|&value| value > 0.0).map(move |value| value.log(base));
        let low = (logs.clone().fold(f64::INFINITY, f64::min) + 1e-9).floor() as i32;
        let high = (logs.fold(f64::NEG_INFINITY, f64::max) - 1e-9).ceil() as i32;
        Self { base, powers: low..=high.max(low + 1), pixels }
    }

    fn at(&self, value: f64) -> f64 {
        let (low, high) = (f64::from(*self.powers.start()), f64::from(*self.powers.end()));
        self.pixels.0 + (self.pixels.1 - self.pixels.0) * (value.log(self.base) - low) / (high - low)
    }

    fn ticks(&self) -> impl Iterator<Item = f64> {
        self.powers.clone().map(|power| self.base.powi(power))
    }
}

pub fn check_name(path: &Path) -> Result<(), Failure> {
    let extension = path.extension().unwrap_or_default();
    if !OTHER_FORMATS.iter().any(|other| extension.eq_ignore_ascii_case(other)) {
        return Ok(());
    }
    let svg = path.with_extension("svg");
    Err(Failure::usage(format!("--plot draws only SVG, so it won't write {}", path.display()))
        .help(format!("write {}, which a browser opens and `rsvg-convert` converts", svg.display())))
}

pub fn svg(curve: &Curve) -> String {
    let (base, sigil) = if curve.cores.is_some() { (2.0, "") } else { (10.0, "$") };
    let x = Axis::around(curve.points.iter().map(|point| point.value as f64), base, (LEFT, RIGHT));
    let times = curve.points.iter().flat_map(|point| SERIES.map(|(.., seconds)| seconds(&point.comparison)));
    let y = Axis::around(times, 10.0, (BOTTOM, TOP));
    let mut parts = vec![
        format!(
            r##"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}" viewBox="0 0 {WIDTH} {HEIGHT}" font-family="sans-serif" font-size="13" fill="#222222">"##
        ),
        r#"<rect width="100%" height="100%" fill="white"/>"#.into(),
        text(LEFT, 32.0, r#"font-size="18" font-weight="bold""#, &curve.script),
        text(LEFT, 54.0, "", &format!("Median time of a run. {}", curve.conclusion())),
        text(
            LEFT.midpoint(RIGHT),
            HEIGHT - 16.0,
            r#"text-anchor="middle""#,
            &format!("{sigil}{}", curve.variable),
        ),
    ];

    let grid = r##"stroke="#e2e2e2""##;
    for value in x.ticks() {
        parts.push(line(&[(x.at(value), TOP), (x.at(value), BOTTOM)], grid));
        parts.push(text(x.at(value), BOTTOM + 20.0, r#"text-anchor="middle""#, &whole(&units::rate(value))));
    }
    for time in y.ticks() {
        parts.push(line(&[(LEFT, y.at(time)), (RIGHT, y.at(time))], grid));
        let label = if time < 1e-6 { format!("{:.0} ns", time * 1e9) } else { whole(&units::seconds(time)) };
        parts.push(text(LEFT - 10.0, y.at(time) + 4.0, r#"text-anchor="end""#, &label));
    }
    if let Some(value) = curve.break_even {
        parts.push(line(
            &[(x.at(value), TOP), (x.at(value), BOTTOM)],
            r##"stroke="#222222" stroke-dasharray="2 3""##,
        ));
        parts.push(text(x.at(value) + 6.0, TOP + 16.0, "", "break-even"));
    }

    let mut labels = Vec::new();
    for (name, colour, dashes, seconds) in SERIES {
        let measured = curve.points.iter().map(|point| (point.value as f64, seconds(&point.comparison)));
        let points: Vec<_> =
            measured.filter(|it| it.1 > 0.0).map(|(value, time)| (x.at(value), y.at(time))).collect();
        parts.push(line(
            &points,
            &format!(r#"stroke="{colour}" stroke-width="2" stroke-dasharray="{dashes}""#),
        ));
        parts.extend(
            points.iter().map(|(x, y)| format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="3" fill="{colour}"/>"#)),
        );
        labels.extend(points.last().map(|&(x, y)| (x, y, name, colour)));
    }
    // Each line is named at its end, and names that would overlap move down.
    labels.sort_by(|a, b| a.1.total_cmp(&b.1));
    let mut floor = 0.0;
    for (x, y, name, colour) in labels {
        floor = y.max(floor + 16.0);
        parts.push(text(x + 10.0, floor + 4.0, &format!(r#"fill="{colour}""#), name));
    }
    parts.join("\n") + "\n</svg>\n"
}

/// A power of ten needs no decimals.
fn whole(label: &str) -> String {
    label.replace(".00", "").replace(".0", "")
}

fn line(points: &[(f64, f64)], style: &str) -> String {
    let points: Vec<String> = points.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
    format!(r#"<polyline points="{}" fill="none" {style}/>"#, points.join(" "))
}

fn text(x: f64, y: f64, style: &str, words: &str) -> String {
    let escaped =
        words.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace(char::is_control, "");
    format!(r#"<text x="{x:.1}" y="{y:.1}" {style}>{escaped}</text>"#)
}
