//! A quantity over a grid of two others.

use plotters::prelude::*;
use plotters::style::colors::colormaps::ViridisRGB;

use super::axis::{Axis, is_drawable};
use super::canvas::{self, Drawn, Frame, Labels, MARGIN, SCALE, Sheet, WIDTH};
use crate::error::{Result, require};

/// The most cells drawn along one axis; a finer grid is sampled.
const MAX_CELLS: usize = 150;
const BAR_WIDTH: i32 = 14;
const BAR_STEPS: u32 = 64;
const MISSING: RGBColor = RGBColor(0xd1, 0xd5, 0xdb);

/// Values on a grid, as colours. A value that is not finite is grey.
#[derive(Clone, Debug)]
pub struct HeatMap {
    labels: Labels,
    x: Vec<f64>,
    y: Vec<f64>,
    values: Vec<f64>,
    is_log: bool,
}

impl HeatMap {
    /// `x` and `y` are each a label and the grid's coordinates, in any order and spacing.
    /// The value at (x\[i\], y\[j\]) is `values[j * x.len() + i]`.
    ///
    /// # Errors
    ///
    /// If the number of `values` does not fit the grid.
    pub fn new(
        title: impl Into<String>,
        x: (&str, &[f64]),
        y: (&str, &[f64]),
        values: &[f64],
    ) -> Result<Self> {
        let cells = x.1.len().saturating_mul(y.1.len());
        let allowed = format_args!("{cells}, one for each point of the grid");
        require(values.len() == cells, "the number of heat map values", values.len(), allowed)?;
        let labels = Labels { title: title.into(), x: x.0.into(), y: y.0.into() };
        Ok(Self { labels, x: x.1.into(), y: y.1.into(), values: values.into(), is_log: false })
    }

    /// Makes the colour scale logarithmic.
    pub fn log_colours(self) -> Self {
        Self { is_log: true, ..self }
    }

    /// The text of an SVG file.
    pub fn to_svg(&self) -> String {
        let (columns, rows) = (cells(&self.x), cells(&self.y));
        let axis = |cells: &[Cell]| {
            Axis::covering(cells.iter().flat_map(|cell| [cell.from, cell.to]), false, 0.0)
        };
        let (x, y) = (axis(&columns), axis(&rows));
        let scale = Axis::covering(self.values.iter().copied(), self.is_log, 0.0);
        let right = BAR_WIDTH + canvas::label_width(scale);
        let frame = Frame { top: 40, left: canvas::label_width(y), right };
        let svg = canvas::render(&self.labels.title, |sheet| {
            let mut chart = frame.chart(sheet, x, y, &self.labels)?;
            for row in &rows {
                chart.draw_series(columns.iter().map(|column| {
                    let colour =
                        self.colour(self.values[row.index * self.x.len() + column.index], scale);
                    Rectangle::new([(column.from, row.from), (column.to, row.to)], colour.filled())
                }))?;
            }
            self.draw_bar(sheet, frame, scale)
        });
        // Smoothed edges would show as seams between the cells.
        svg.replacen("<svg ", r#"<svg shape-rendering="crispEdges" "#, 1)
    }

    fn colour(&self, value: f64, scale: Axis) -> RGBColor {
        if is_drawable(value, self.is_log) {
            ViridisRGB::get_color(scale.fraction(value))
        } else {
            MISSING
        }
    }

    fn draw_bar(&self, sheet: &Sheet, frame: Frame, scale: Axis) -> Drawn {
        let (left, height) = (WIDTH - frame.right + MARGIN, frame.inner_size().1);
        let area = sheet
            .clone()
            .shrink(canvas::scaled(left, frame.top), canvas::scaled(WIDTH - left, height));
        let mut bar = ChartBuilder::on(&area)
            .right_y_label_area_size((WIDTH - left - BAR_WIDTH) * SCALE)
            .build_cartesian_2d(0.0..1.0, scale)?;
        bar.configure_mesh()
            .disable_mesh()
            .set_all_tick_mark_size(3 * SCALE)
            .label_style(canvas::label_style())
            .draw()?;
        let level = |step: f64| scale.value_at(step / f64::from(BAR_STEPS));
        let band = |step: f64| {
            let colour = self.colour(level(step + 0.5), scale);
            Rectangle::new([(0.0, level(step)), (1.0, level(step + 1.0))], colour.filled())
        };
        bar.draw_series((0..BAR_STEPS).map(f64::from).map(band)).map(drop)
    }
}

/// The stretch of an axis that is nearest to the coordinate at `index`.
struct Cell {
    index: usize,
    from: f64,
    to: f64,
}

fn cells(coordinates: &[f64]) -> Vec<Cell> {
    let mut order: Vec<usize> =
        (0..coordinates.len()).filter(|&k| is_drawable(coordinates[k], false)).collect();
    order.sort_by(|&a, &b| coordinates[a].total_cmp(&coordinates[b]));
    order.dedup_by_key(|k| coordinates[*k]);
    let order: Vec<usize> =
        order.iter().copied().step_by(order.len().div_ceil(MAX_CELLS).max(1)).collect();
    let cell = |(position, &index): (usize, &usize)| {
        let centre = coordinates[index];
        let gap = |neighbour: usize| order.get(neighbour).map(|&k| (coordinates[k] - centre).abs());
        let (below, above) = (gap(position.wrapping_sub(1)), gap(position + 1));
        let alone = if centre == 0.0 { 1.0 } else { 0.1 * centre.abs() };
        let from = centre - below.or(above).unwrap_or(alone) / 2.0;
        Cell { index, from, to: centre + above.or(below).unwrap_or(alone) / 2.0 }
    };
    order.iter().enumerate().map(cell).collect()
}
