//! Line and scatter charts, as SVG.

use std::fmt::{self, Display};

// The picture, and the edges of the plot inside it, in pixels.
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
pub enum Style {
    Lines,
    Dots,
    LinesWithDots,
}

#[derive(Clone, Copy)]
pub struct Point {
    pub x: f64,
    pub y: f64,
}

/// What an axis shows.
#[derive(Clone, Copy)]
pub struct Quantity {
    pub label: &'static str,
    pub scale: Scale,
}

pub struct Series {
    pub name: String,
    pub points: Vec<Point>,
}

/// A chart. Its `Display` form is the SVG file.
pub struct Chart {
    pub title: &'static str,
    pub x: Quantity,
    pub y: Quantity,
    pub style: Style,
    pub series: Vec<Series>,
}

impl Scale {
    fn can_show(self, value: f64) -> bool {
        value.is_finite() && (self != Self::Log || value > 0.0)
    }

    /// Round values, in ascending order, that cover `least` to `most`.
    fn ticks(self, least: f64, most: f64) -> Vec<f64> {
        const MOST_STEPS: u32 = 6;
        let steps = f64::from(MOST_STEPS);
        match self {
            Self::Linear => {
                // The step is 1, 2 or 5 times a power of ten.
                let most = if most > 0.0 { most } else { 1.0 };
                let power = 10f64.powf((most / steps).log10().floor());
                let candidates = [1.0, 2.0, 5.0].map(|factor| factor * power);
                let step = candidates.into_iter().find(|step| most / step <= steps);
                let step = step.unwrap_or(10.0 * power);
                (0..=(most / step).ceil() as u32).map(|n| f64::from(n) * step).collect()
            }
            Self::Log => {
                let first = least.log10().floor() as i32;
                let last = (most.log10().ceil() as i32).max(first + 1);
                (first..=last).map(|exponent| 10f64.powi(exponent)).collect()
            }
            Self::Days => {
                let step = ((most - least) / steps).ceil().max(1.0);
                (0..=MOST_STEPS).map(|n| least + f64::from(n) * step).collect()
            }
        }
    }
}

/// A scale fitted to some values. It runs from its first tick to its last.
struct Axis {
    scale: Scale,
    ticks: Vec<f64>,
}

impl Axis {
    fn fit(scale: Scale, values: impl Iterator<Item = f64> + Clone) -> Self {
        let least = values.clone().reduce(f64::min).unwrap_or(1.0);
        let most = values.reduce(f64::max).unwrap_or(1.0);
        Self { scale, ticks: scale.ticks(least, most) }
    }

    fn label(&self, tick: f64) -> String {
        if self.scale == Scale::Days { date(tick as i64) } else { number(tick) }
    }

    /// Where `value` lies between the pixels `from` and `to`.
    fn place(&self, value: f64, from: f64, to: f64) -> f64 {
        let warp = |value: f64| if self.scale == Scale::Log { value.log10() } else { value };
        let start = warp(self.ticks[0]);
        let end = warp(self.ticks[self.ticks.len() - 1]);
        from + (to - from) * (warp(value) - start) / (end - start)
    }
}

/// The date of a day since 1970, or nothing if no calendar reaches that far.
pub fn date(day: i64) -> String {
    let start = jiff::Timestamp::from_second(day.saturating_mul(86_400));
    start.map_or(String::new(), |start| start.strftime("%Y-%m-%d").to_string())
}

/// `0.001`, `1.5k`, `2M`.
fn number(value: f64) -> String {
    let (value, suffix) = match value {
        1e6.. => (value / 1e6, "M"),
        1e3.. => (value / 1e3, "k"),
        _ => (value, ""),
    };
    format!("{}{suffix}", format!("{value:.6}").trim_end_matches('0').trim_end_matches('.'))
}

fn text(f: &mut fmt::Formatter<'_>, x: f64, y: f64, attributes: &str, text: &str) -> fmt::Result {
    let escaped = text
        .replace(char::is_control, " ")
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;");
    writeln!(f, r#"<text x="{x:.0}" y="{y:.0}" {attributes}>{escaped}</text>"#)
}

impl Chart {
    /// The points of `series` that both scales can show.
    fn shown<'a>(&'a self, series: &'a Series) -> impl Iterator<Item = &'a Point> + Clone {
        let is_shown =
            |point: &&Point| self.x.scale.can_show(point.x) && self.y.scale.can_show(point.y);
        series.points.iter().filter(is_shown)
    }

    /// Draws the title, the grid and the labels of both axes.
    fn draw_frame(&self, f: &mut fmt::Formatter<'_>, x: &Axis, y: &Axis) -> fmt::Result {
        const MIDDLE: &str = r#"text-anchor="middle""#;
        text(f, LEFT, 24.0, r#"font-size="15" font-weight="bold""#, self.title)?;
        for &tick in &x.ticks {
            let at = x.place(tick, LEFT, RIGHT);
            writeln!(f, r##"<path d="M{at:.1} {TOP}V{BOTTOM}" stroke="#e4e4e4"/>"##)?;
            // The last label moves a little to the left, to stay inside the picture.
            let label_at = at.min(WIDTH - 38.0).max(at - 10.0);
            text(f, label_at, BOTTOM + 18.0, MIDDLE, &x.label(tick))?;
        }
        for &tick in &y.ticks {
            let at = y.place(tick, BOTTOM, TOP);
            writeln!(f, r##"<path d="M{LEFT} {at:.1}H{RIGHT}" stroke="#e4e4e4"/>"##)?;
            text(f, LEFT - 8.0, at + 4.0, r#"text-anchor="end""#, &y.label(tick))?;
        }
        text(f, (LEFT + RIGHT) / 2.0, HEIGHT - 12.0, MIDDLE, self.x.label)?;
        let upright = format!(r#"{MIDDLE} transform="rotate(-90)""#);
        text(f, -(TOP + BOTTOM) / 2.0, 18.0, &upright, self.y.label)
    }

    /// Draws one series with the attributes `pen`. Each of `pixels` is a point, as `x y`.
    fn draw_series(&self, f: &mut fmt::Formatter<'_>, pixels: &[String], pen: &str) -> fmt::Result {
        if pixels.is_empty() {
            return Ok(());
        }
        if self.style != Style::Dots {
            writeln!(f, r#"<path d="M{}" {pen} stroke-linejoin="round"/>"#, pixels.join("L"))?;
        }
        // A lone point makes no line. A dot is a very short stroke with round ends.
        if self.style != Style::Lines || pixels.len() == 1 {
            let dots = pixels.join("h.1M");
            writeln!(f, r#"<path d="M{dots}h.1" {pen} stroke-width="4" opacity=".75"/>"#)?;
        }
        Ok(())
    }
}

impl Display for Chart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let points = self.series.iter().flat_map(|series| self.shown(series));
        let x = Axis::fit(self.x.scale, points.clone().map(|point| point.x));
        let y = Axis::fit(self.y.scale, points.map(|point| point.y));
        let pixel = |point: &Point| {
            format!("{:.1} {:.1}", x.place(point.x, LEFT, RIGHT), y.place(point.y, BOTTOM, TOP))
        };

        write!(f, r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}" "#)?;
        writeln!(f, r#"viewBox="0 0 {WIDTH} {HEIGHT}" font-family="sans-serif" font-size="12">"#)?;
        writeln!(f, r#"<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>"#)?;
        self.draw_frame(f, &x, &y)?;

        let mut legend_x = LEFT;
        for (series, colour) in self.series.iter().zip(COLOURS.iter().cycle()) {
            let pen = format!(r#"fill="none" stroke="{colour}" stroke-linecap="round""#);
            let pixels: Vec<_> = self.shown(series).map(pixel).collect();
            self.draw_series(f, &pixels, &pen)?;

            writeln!(f, r#"<path d="M{legend_x} 43h12" {pen} stroke-width="4"/>"#)?;
            text(f, legend_x + 19.0, 47.0, "", &series.name)?;
            // The font is the viewer's, so the name's width is a guess.
            legend_x += 36.0 + 6.6 * series.name.chars().count() as f64;
        }
        writeln!(f, "</svg>")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(scale: Scale, values: &[f64]) -> Vec<String> {
        let axis = Axis::fit(scale, values.iter().copied());
        axis.ticks.iter().map(|&tick| axis.label(tick)).collect()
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
                let points = points.into_iter().map(|(x, y)| Point { x, y }).collect();
                let series = vec![Series { name: "R&D <1>".into(), points }];
                let x = Quantity { label: "x", scale };
                let y = Quantity { label: "y", scale };
                let svg = Chart { title: "t", x, y, style: Style::Lines, series }.to_string();
                assert!(!svg.contains("NaN") && !svg.contains("inf"), "{svg}");
                assert!(svg.contains("R&amp;D &lt;1&gt;"));
            }
        }
    }
}
