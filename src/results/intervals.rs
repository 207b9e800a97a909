//! Values with their intervals, one to a row, on a logarithmic axis: a forest plot, or a plot of subjects.

use std::path::Path;

use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::plot::{COLOURS, Drawing, WIDTH, write_plot};
use crate::Result;
use crate::math::extremes;
use crate::text::{cell, number, printable};

/// In pixels: the height of a row, the room for labels on the left, and that for the axis below.
const ROW: i32 = 22;
const LEFT: i32 = 190;
const BELOW: i32 = 50;
const LONGEST_LABEL: usize = 28;
const MOST_TICKS: usize = 6;

/// The axis reaches at most this factor beyond the values, so that one wide interval does not squeeze the others.
const WIDEST: f64 = 5.0;

pub(super) struct IntervalPlot {
    /// The stem of its files.
    pub name: String,
    pub title: String,
    pub axis: String,
    /// Where a line is drawn through all rows.
    pub reference: Option<f64>,
    pub rows: Vec<Row>,
}

pub(super) struct Row {
    pub label: String,
    pub value: f64,
    pub ends: Option<[f64; 2]>,
    /// A place among the colours of plots.
    pub colour: usize,
    pub is_filled: bool,
}

impl IntervalPlot {
    /// Writes it with its numbers among the plots of a `folder` of results, and gives its SVG.
    pub fn write(&self, folder: &Path) -> Result<String> {
        let row = |row: &Row| {
            let end = |side: usize| cell(row.ends.map(|ends| ends[side]));
            vec![row.label.clone(), cell(row.value), end(0), end(1)]
        };
        let heading = ["row", "value", "low", "high"].map(String::from).into();
        write_plot(folder, &self.name, [heading].into_iter().chain(self.rows.iter().map(row)), self.svg())
    }

    fn range(&self) -> [f64; 2] {
        let [least, greatest] = extremes(self.rows.iter().map(|row| row.value).chain(self.reference));
        let [low, high] = extremes(self.rows.iter().flat_map(|row| row.ends).flatten().chain([least, greatest]));
        [low.max(least / WIDEST) / 1.05, high.min(greatest * WIDEST) * 1.05]
    }

    fn svg(&self) -> Drawing<String> {
        let bottom = ROW * self.rows.len() as i32 + 6;
        let right = WIDTH as i32 - 24;
        let [low, high] = self.range();
        let x = |value: f64| {
            LEFT + (f64::from(right - LEFT) * (value.clamp(low, high) / low).ln() / (high / low).ln()) as i32
        };
        let mut svg = String::new();
        let area = SVGBackend::with_string(&mut svg, (WIDTH, (bottom + BELOW) as u32)).into_drawing_area();
        let write = |text: &str, at: (i32, i32), side: HPos| {
            let style = TextStyle::from(("sans-serif", 15)).pos(Pos::new(side, VPos::Center));
            area.draw(&Text::new(printable(text), at, style))
        };
        let upright =
            |value: f64, style: ShapeStyle| area.draw(&PathElement::new([(x(value), 0), (x(value), bottom)], style));
        for tick in ticks(low, high) {
            upright(tick, BLACK.mix(0.1).into())?;
            write(&number(tick), (x(tick), bottom + 12), HPos::Center)?;
        }
        self.reference.map_or(Ok(()), |value| upright(value, BLACK.into()))?;
        write(&self.axis, ((LEFT + right) / 2, bottom + 34), HPos::Center)?;
        for (row, y) in self.rows.iter().zip((ROW / 2..).step_by(ROW as usize)) {
            let colour = COLOURS[row.colour % COLOURS.len()];
            let is_long = row.label.chars().count() > LONGEST_LABEL;
            let label = String::from_iter(row.label.chars().take(LONGEST_LABEL).chain(is_long.then_some('…')));
            write(&label, (LEFT - 10, y), HPos::Right)?;
            row.ends.map_or(Ok(()), |ends| {
                area.draw(&PathElement::new(ends.map(|end| (x(end), y)), colour.stroke_width(2)))
            })?;
            area.draw(&Circle::new((x(row.value), y), 4, if row.is_filled { colour } else { WHITE }.filled()))?;
            area.draw(&Circle::new((x(row.value), y), 4, colour.stroke_width(2)))?;
        }
        area.present()?;
        drop(area);
        Ok(svg)
    }
}

/// Round numbers within a range: evenly spaced in a narrow one, and by decades in a wide one.
fn ticks(low: f64, high: f64) -> Vec<f64> {
    let leading: &[f64] = match high / low {
        ..4.0 => return RangedCoordf64::from(low..high).key_points(MOST_TICKS),
        ..200.0 => &[1.0, 2.0, 5.0],
        _ => &[1.0],
    };
    let decades = (low.log10().floor() as i32..=high.log10().floor() as i32).take(2 * MOST_TICKS);
    let round = decades.flat_map(|decade| leading.iter().map(move |digit| digit * 10f64.powi(decade)));
    round.filter(|tick| (low..=high).contains(tick)).collect()
}
