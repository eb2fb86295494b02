//! Line and scatter charts, as SVG.

use std::fmt::{self, Display};
use std::ops::RangeInclusive;

const WIDTH: f64 = 760.0;
const HEIGHT: f64 = 380.0;
const LEFT: f64 = 72.0;
const RIGHT: f64 = WIDTH - 28.0;
const TOP: f64 = 62.0;
const BOTTOM: f64 = HEIGHT - 52.0;
/// Colours that stay apart with the common kinds of colour blindness.
const COLOURS: [&str; 6] = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#555555"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scale {
    /// From zero.
    Linear,
    /// Values that are not positive are left out.
    Log,
    /// Days since 1970.
    Days,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Marks {
    Lines,
    Dots,
    LinesWithDots,
}

pub struct Series {
    pub name: String,
    pub points: Vec<(f64, f64)>,
}

pub struct Chart {
    pub title: &'static str,
    pub x: (&'static str, Scale),
    pub y: (&'static str, Scale),
    pub marks: Marks,
    pub series: Vec<Series>,
}

/// A scale fitted to some values.
struct Axis {
    scale: Scale,
    range: RangeInclusive<f64>,
    ticks: Vec<(f64, String)>,
}

impl Axis {
    fn fit(scale: Scale, values: impl Iterator<Item = f64>) -> Self {
        let bounds = values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (least, most) = bounds.unwrap_or((1.0, 1.0));
        let ticks: Vec<f64> = match scale {
            Scale::Linear => {
                let most = if most > 0.0 { most } else { 1.0 };
                let power = 10f64.powf((most / 6.0).log10().floor());
                let step = [1.0, 2.0, 5.0].map(|n| n * power).into_iter().find(|n| most / n <= 6.0);
                let step = step.unwrap_or(10.0 * power);
                (0..=(most / step).ceil() as u32).map(|n| f64::from(n) * step).collect()
            }
            Scale::Log => {
                let first = least.log10().floor() as i32;
                (first..=(most.log10().ceil() as i32).max(first + 1))
                    .map(|n| 10f64.powi(n))
                    .collect()
            }
            Scale::Days => {
                let step = ((most - least) / 6.0).ceil().max(1.0);
                (0..=6).map(|n| least + f64::from(n) * step).collect()
            }
        };
        let label = |tick: f64| if scale == Scale::Days { date(tick as i64) } else { number(tick) };
        let range = ticks[0]..=ticks[ticks.len() - 1];
        Self { scale, range, ticks: ticks.into_iter().map(|tick| (tick, label(tick))).collect() }
    }

    /// Where `value` lies between the pixels `from` and `to`.
    fn place(&self, value: f64, from: f64, to: f64) -> f64 {
        let warp = |value: f64| if self.scale == Scale::Log { value.log10() } else { value };
        let (start, end) = (warp(*self.range.start()), warp(*self.range.end()));
        from + (to - from) * (warp(value) - start) / (end - start)
    }
}

/// The date of a day since 1970, or nothing if no calendar reaches that far.
pub fn date(day: i64) -> String {
    let start = jiff::Timestamp::from_second(day.saturating_mul(86_400));
    start.map_or(String::new(), |start| start.strftime("%Y-%m-%d").to_string())
}

fn number(value: f64) -> String {
    let (value, suffix) = match value {
        1e6.. => (value / 1e6, "M"),
        1e3.. => (value / 1e3, "k"),
        _ => (value, ""),
    };
    format!("{}{suffix}", format!("{value:.6}").trim_end_matches('0').trim_end_matches('.'))
}

fn text(f: &mut fmt::Formatter<'_>, (x, y): (f64, f64), style: &str, text: &str) -> fmt::Result {
    let text = text.replace(char::is_control, " ").replace('&', "&amp;").replace('<', "&lt;");
    writeln!(f, r#"<text x="{x:.0}" y="{y:.0}" {style}>{}</text>"#, text.replace('>', "&gt;"))
}

impl Chart {
    fn shown<'a>(&'a self, series: &'a Series) -> impl Iterator<Item = (f64, f64)> + 'a {
        let fits = |value: f64, scale| value.is_finite() && (scale != Scale::Log || value > 0.0);
        series.points.iter().copied().filter(move |(x, y)| fits(*x, self.x.1) && fits(*y, self.y.1))
    }

    fn frame(&self, f: &mut fmt::Formatter<'_>, x: &Axis, y: &Axis) -> fmt::Result {
        const MIDDLE: &str = r#"text-anchor="middle""#;
        text(f, (LEFT, 24.0), r#"font-size="15" font-weight="bold""#, self.title)?;
        for (tick, label) in &x.ticks {
            let at = x.place(*tick, LEFT, RIGHT);
            writeln!(f, r##"<path d="M{at:.1} {TOP}V{BOTTOM}" stroke="#e4e4e4"/>"##)?;
            text(f, (at.min(WIDTH - 38.0).max(at - 10.0), BOTTOM + 18.0), MIDDLE, label)?;
        }
        for (tick, label) in &y.ticks {
            let at = y.place(*tick, BOTTOM, TOP);
            writeln!(f, r##"<path d="M{LEFT} {at:.1}H{RIGHT}" stroke="#e4e4e4"/>"##)?;
            text(f, (LEFT - 8.0, at + 4.0), r#"text-anchor="end""#, label)?;
        }
        text(f, ((LEFT + RIGHT) / 2.0, HEIGHT - 12.0), MIDDLE, self.x.0)?;
        let upright = format!(r#"{MIDDLE} transform="rotate(-90)""#);
        text(f, (-(TOP + BOTTOM) / 2.0, 18.0), &upright, self.y.0)
    }
}

impl Display for Chart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let points = || self.series.iter().flat_map(|series| self.shown(series));
        let x = Axis::fit(self.x.1, points().map(|point| point.0));
        let y = Axis::fit(self.y.1, points().map(|point| point.1));
        write!(f, r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}" "#)?;
        writeln!(f, r#"viewBox="0 0 {WIDTH} {HEIGHT}" font-family="sans-serif" font-size="12">"#)?;
        writeln!(f, r#"<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>"#)?;
        self.frame(f, &x, &y)?;
        let mut legend = LEFT;
        for (series, colour) in self.series.iter().zip(COLOURS.iter().cycle()) {
            let pixels = self.shown(series).map(|point| {
                format!("{:.1} {:.1}", x.place(point.0, LEFT, RIGHT), y.place(point.1, BOTTOM, TOP))
            });
            let pixels: Vec<_> = pixels.collect();
            let pen = format!(r#"fill="none" stroke="{colour}" stroke-linecap="round""#);
            if self.marks != Marks::Dots && !pixels.is_empty() {
                writeln!(f, r#"<path d="M{}" {pen} stroke-linejoin="round"/>"#, pixels.join("L"))?;
            }
            if (self.marks != Marks::Lines && !pixels.is_empty()) || pixels.len() == 1 {
                let dots = pixels.join("h.1M");
                writeln!(f, r#"<path d="M{dots}h.1" {pen} stroke-width="4" opacity=".75"/>"#)?;
            }
            writeln!(f, r#"<path d="M{legend} 43h12" {pen} stroke-width="4"/>"#)?;
            text(f, (legend + 19.0, 47.0), "", &series.name)?;
            legend += 36.0 + 6.6 * series.name.chars().count() as f64;
        }
        writeln!(f, "</svg>")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(scale: Scale, values: &[f64]) -> Vec<String> {
        Axis::fit(scale, values.iter().copied()).ticks.into_iter().map(|tick| tick.1).collect()
    }

    #[test]
    fn ticks_are_round_and_cover_the_values() {
        assert_eq!(labels(Scale::Linear, &[3.0, 1700.0]), ["0", "500", "1k", "1.5k", "2k"]);
        assert_eq!(labels(Scale::Log, &[0.004, 2.0]), ["0.001", "0.01", "0.1", "1", "10"]);
        assert_eq!(labels(Scale::Days, &[11_323.0])[..2], ["2001-01-01", "2001-01-02"]);
    }

    #[test]
    fn any_series_gives_finite_places_and_escaped_text() {
        for scale in [Scale::Linear, Scale::Log, Scale::Days] {
            for points in [vec![], vec![(0.0, 0.0)], vec![(5.0, 5.0), (f64::NAN, 1.0)]] {
                let series = vec![Series { name: "R&D <1>".into(), points }];
                let (x, y) = (("x", scale), ("y", scale));
                let svg = Chart { title: "t", x, y, marks: Marks::Lines, series }.to_string();
                assert!(!svg.contains("NaN") && !svg.contains("inf"), "{svg}");
                assert!(svg.contains("R&amp;D &lt;1&gt;"));
            }
        }
    }
}
