//! Line plots as SVG, with their numbers as CSV.

use std::path::Path;

use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;

use super::files::write_whole;
use super::names::PLOTS;
use crate::math::extremes;
use crate::text::time::TimeUnit;
use crate::text::{cell, csv, number, printable};
use crate::{Error, Result};

/// The label of a time axis.
pub(super) const MINUTES: &str = "minutes since the first frame";

pub(super) const WIDTH: u32 = 560;
/// Without the legend.
const HEIGHT: u32 = 330;
const LEGEND_ROW: u32 = 19;

/// As a share of the height.
const LINE_WIDTH: f64 = 0.01;

/// A logarithmic axis takes anything smaller for rounding, and leaves it out.
const NEGLIGIBLE: f64 = 1e-25;

/// Okabe and Ito's colours, which readers with colour blindness can tell apart.
pub(super) const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(150, 150, 150),
];

type Area<'a> = DrawingArea<SVGBackend<'a>, plotters::coord::Shift>;
pub(super) type Drawing<T> = std::result::Result<T, DrawingAreaErrorKind<std::io::Error>>;

#[derive(Default)]
pub(super) struct Plot {
    /// The stem of its files.
    pub name: String,
    pub title: String,
    axes: [String; 2],
    /// The ratio of greatest to least value beyond which the y axis is logarithmic.
    logarithmic_beyond: Option<f64>,
    lines: Vec<(String, Vec<(f64, f64)>)>,
    /// For the first lines: the error of each point, to both sides.
    errors: Vec<Vec<Option<f64>>>,
    /// Shaded ranges of x, each darker than the one before.
    bands: Vec<(&'static str, [f64; 2])>,
}

impl Plot {
    pub fn new(name: &str, title: &str, x: &str, y: &str) -> Self {
        Self { name: name.into(), title: title.into(), axes: [x.into(), y.into()], ..Self::default() }
    }

    /// With time in this unit, if its x axis counts minutes.
    pub fn counted_in(mut self, unit: TimeUnit) -> Self {
        let Some(rest) = self.axes[0].strip_prefix("minute") else { return self };
        self.axes[0] = format!("{}{rest}", unit.name());
        let points = self.lines.iter_mut().flat_map(|(_, points)| points).map(|(x, _)| x);
        points.chain(self.bands.iter_mut().flat_map(|(_, range)| range)).for_each(|x| *x = unit.count(*x));
        self
    }

    pub fn logarithmic(self) -> Self {
        Self { logarithmic_beyond: Some(0.0), ..self }
    }

    /// Logarithmic only if the values span more than two decades.
    pub fn logarithmic_if_wide(self) -> Self {
        Self { logarithmic_beyond: Some(100.0), ..self }
    }

    fn is_logarithmic(&self) -> bool {
        let [low, high] =
            extremes(self.lines.iter().flat_map(|(_, points)| points).map(|&(_, y)| y).filter(|&y| y > NEGLIGIBLE));
        self.logarithmic_beyond.is_some_and(|ratio| high > ratio * low)
    }

    /// Adds a line through the points that have a value. A line without any is left out.
    pub fn line<Y: Into<Option<f64>>>(mut self, label: &str, points: impl IntoIterator<Item = (f64, Y)>) -> Self {
        let points: Vec<(f64, f64)> =
            points.into_iter().filter_map(|(x, y)| Some((x, y.into().filter(|y| y.is_finite())?))).collect();
        self.lines.extend((!points.is_empty()).then(|| (printable(label), points)));
        self
    }

    /// With a band around points that have an x, a y and perhaps an error. No line without one may come before it.
    pub fn line_with_errors(mut self, label: &str, points: &[(f64, f64, Option<f64>)]) -> Self {
        self.errors.extend((!points.is_empty()).then(|| points.iter().map(|point| point.2).collect()));
        self.line(label, points.iter().map(|&(x, y, _)| (x, y)))
    }

    /// The outline of each line's band.
    fn error_bands(&self) -> impl Iterator<Item = Vec<(f64, f64)>> {
        self.lines.iter().zip(&self.errors).map(|((_, points), errors)| {
            let side =
                |sign: f64| points.iter().zip(errors).map(move |(&(x, y), error)| (x, y + sign * error.unwrap_or(0.0)));
            side(1.0).chain(side(-1.0).rev()).collect()
        })
    }

    /// As [`line`](Self::line), but one that would hide an earlier line, or lie hidden, is left out.
    pub fn distinct_line<Y: Into<Option<f64>>>(self, label: &str, points: impl IntoIterator<Item = (f64, Y)>) -> Self {
        let count = self.lines.len();
        let mut plot = self.line(label, points);
        let [low, high] = extremes(plot.shown().flatten().map(|(_, y)| y).chain([0.0]));
        let covers = |other: &[(f64, f64)], &(x, y): &(f64, f64)| {
            other.iter().any(|&(a, b)| a == x && (b - y).abs() <= LINE_WIDTH * (high - low))
        };
        if let (earlier, [(_, own)]) = plot.lines.split_at(count)
            && earlier.iter().any(|(_, other)| own.iter().all(|point| covers(other, point)))
        {
            plot.lines.pop();
        }
        plot
    }

    pub fn band(mut self, label: &'static str, range: Option<[f64; 2]>) -> Self {
        self.bands.extend(range.map(|range| (label, range)));
        self
    }

    pub fn is_empty(&self) -> bool {
        self.shown().all(|points| points.is_empty())
    }

    /// Writes it with its numbers among the plots of a `folder` of results, and gives its SVG.
    pub fn write(&self, folder: &Path) -> Result<String> {
        let heading = ["series".to_owned(), self.axes[0].clone(), self.axes[1].clone()];
        let rows = self
            .lines
            .iter()
            .flat_map(|(label, points)| points.iter().map(|&(x, y)| [label.clone(), cell(x), cell(y)]));
        write_plot(folder, &self.name, [heading].into_iter().chain(rows), self.svg())
    }

    fn shown(&self) -> impl Iterator<Item = Vec<(f64, f64)>> {
        let floor = if self.is_logarithmic() { NEGLIGIBLE } else { f64::NEG_INFINITY };
        self.lines.iter().map(move |(_, points)| points.iter().copied().filter(|&(_, y)| y > floor).collect())
    }

    fn svg(&self) -> Drawing<String> {
        let entries = if self.lines.len() + self.bands.len() > 1 { self.lines.len() + self.bands.len() } else { 0 };
        let longest = self.lines.iter().map(|(label, _)| label.chars().count()).max().unwrap_or(0);
        let columns = if longest > 34 { 1 } else { 2 };
        let mut svg = String::new();
        let height = HEIGHT + LEGEND_ROW * entries.div_ceil(columns) as u32;
        let root = SVGBackend::with_string(&mut svg, (WIDTH, height)).into_drawing_area();
        let (area, legend) = root.split_vertically(HEIGHT);
        let [low, high] = extremes(self.shown().chain(self.error_bands()).flatten().map(|(_, y)| y));
        if self.is_logarithmic() {
            let decades = [low.log10().floor(), high.log10().floor() + 1.0].map(|decade| 10f64.powf(decade));
            self.draw(&area, (decades[0]..decades[1]).log_scale(), decades)?;
        } else {
            let [low, high] = widened([low.min(0.0), high.max(0.0)]).map(|end| 1.05 * end);
            self.draw(&area, low..high, [low, high])?;
        }
        self.draw_legend(&legend, entries, columns)?;
        root.present()?;
        drop((root, area, legend));
        Ok(svg)
    }

    fn draw_legend(&self, area: &Area, entries: usize, columns: usize) -> Drawing<()> {
        let lines = self
            .lines
            .iter()
            .zip(COLOURS.iter().cycle())
            .map(|((label, _), colour)| (label.as_str(), colour.filled(), 1));
        let bands = self
            .bands
            .iter()
            .zip(1..)
            .map(|((label, _), depth)| (*label, BLACK.mix(0.07 * f64::from(depth)).filled(), 6));
        for (place, (label, style, half_height)) in lines.chain(bands).take(entries).enumerate() {
            let x = 72 + 245 * (place % columns) as i32;
            let y = 9 + LEGEND_ROW as i32 * (place / columns) as i32;
            area.draw(&Rectangle::new([(x, y - half_height), (x + 20, y + half_height + 1)], style))?;
            area.draw(&Text::new(label, (x + 26, y - 5), ("sans-serif", 15)))?;
        }
        Ok(())
    }

    fn draw<Y>(&self, area: &Area, y: Y, [low, high]: [f64; 2]) -> Drawing<()>
    where
        Y: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
    {
        let [left, right] = widened(extremes(self.lines.iter().flat_map(|(_, points)| points).map(|&(x, _)| x)));
        let mut builder = ChartBuilder::on(area);
        builder.margin(8).margin_right(22).x_label_area_size(44).y_label_area_size(78);
        let mut chart = builder.build_cartesian_2d(left..right, y)?;
        // Ticks that are zero but for rounding read as zero.
        let tick = |&y: &f64| number(if low <= 0.0 && y.abs() < 1e-9 * (high - low) { 0.0 } else { y });
        (chart.configure_mesh().x_desc(&self.axes[0]).y_desc(&self.axes[1]).x_labels(8).y_labels(8))
            .x_label_formatter(&|&x| number(x))
            .y_label_formatter(&tick)
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .label_style(("sans-serif", 15))
            .axis_desc_style(("sans-serif", 16))
            .draw()?;
        chart.draw_series(
            self.bands.iter().map(|(_, [a, b])| Rectangle::new([(*a, low), (*b, high)], BLACK.mix(0.07).filled())),
        )?;
        for (outline, colour) in self.error_bands().zip(COLOURS.iter().cycle()) {
            chart.draw_series([Polygon::new(outline, colour.mix(0.2).filled())])?;
        }
        for (points, colour) in self.shown().zip(COLOURS.iter().cycle()) {
            let dots = if points.len() <= 40 { &points[..] } else { &[] };
            chart.draw_series(dots.iter().map(|&point| Circle::new(point, 2, colour.filled())))?;
            chart.draw_series(LineSeries::new(points, colour.stroke_width(2)))?;
        }
        Ok(())
    }
}

/// Writes `NAME.svg` and `NAME.csv`, and gives the SVG.
pub(super) fn write_plot<Row: IntoIterator<Item = String>>(
    folder: &Path,
    name: &str,
    rows: impl IntoIterator<Item = Row>,
    svg: Drawing<String>,
) -> Result<String> {
    let svg = svg.map_err(|error| Error::Computation(format!("a plot could not be drawn: {error}")))?;
    write_whole(&folder.join(PLOTS).join(format!("{name}.csv")), csv(rows))?;
    write_whole(&folder.join(PLOTS).join(format!("{name}.svg")), &svg)?;
    Ok(svg)
}

/// A range that is not empty.
fn widened([low, high]: [f64; 2]) -> [f64; 2] {
    if high - low > 1e-200 { [low, high] } else { [low, low + 1.0] }
}
