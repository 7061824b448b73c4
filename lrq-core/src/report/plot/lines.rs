//! Plots of curves.

use plotters::prelude::*;

use super::Series;
use super::axis::{Axis, is_drawable};
use super::canvas::{
    self, CHARACTER_WIDTH, Chart, Drawn, Frame, Labels, MARGIN, SCALE, Sheet, WIDTH, scaled,
};
use super::series::Point;

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0xe6, 0x9f, 0x00),
    RGBColor(0x56, 0xb4, 0xe9),
    RGBColor(0x33, 0x33, 0x33),
];
const LEGEND_TOP: i32 = 36;
const LEGEND_ROW_HEIGHT: i32 = 17;
const LEGEND_ROWS: i32 = 4;

/// Curves on shared axes. Points that are not finite, or not positive on a log axis, leave gaps.
#[derive(Clone, Debug)]
pub struct Plot {
    labels: Labels,
    series: Vec<Series>,
    is_log_x: bool,
    is_log_y: bool,
    has_equal_aspect: bool,
}

impl Plot {
    /// A plot with linear axes and no curves.
    pub fn new(
        title: impl Into<String>,
        x_label: impl Into<String>,
        y_label: impl Into<String>,
    ) -> Self {
        let labels = Labels { title: title.into(), x: x_label.into(), y: y_label.into() };
        Self {
            labels,
            series: Vec::new(),
            is_log_x: false,
            is_log_y: false,
            has_equal_aspect: false,
        }
    }

    /// Adds a curve, in the next colour.
    pub fn series(mut self, series: Series) -> Self {
        self.series.push(series);
        self
    }

    #[cfg(feature = "cli")]
    pub(crate) fn title(&self) -> &str {
        &self.labels.title
    }

    /// Whether every curve has several points and is level, to the rounding of a long run. A path in
    /// the plane must stand still.
    #[cfg(feature = "cli")]
    pub(crate) fn is_flat(&self) -> bool {
        let is_near = |a: f64, b: f64| (a - b).abs() <= 1e-10 * a.abs() + 1e-14;
        self.series.iter().all(|Series { points, .. }| {
            let stays = |(x, y): &(f64, f64)| {
                is_near(points[0].1, *y) && (!self.has_equal_aspect || is_near(points[0].0, *x))
            };
            points.len() > 1 && points.iter().all(stays)
        })
    }

    /// Makes the horizontal axis logarithmic.
    pub fn log_x(self) -> Self {
        Self { is_log_x: true, ..self }
    }

    /// Makes the vertical axis logarithmic.
    pub fn log_y(self) -> Self {
        Self { is_log_y: true, ..self }
    }

    /// Gives both linear axes one scale, as a path in phase space needs.
    pub fn equal_aspect(self) -> Self {
        Self { has_equal_aspect: true, ..self }
    }

    /// The text of an SVG file.
    pub fn to_svg(&self) -> String {
        canvas::render(&self.labels.title, |sheet| {
            let top = self.draw_legend(sheet)?;
            let (x, y, frame) = self.axes(top);
            let mut chart = frame.chart(sheet, x, y, &self.labels)?;
            self.styled()
                .try_for_each(|(series, style)| self.draw_series(&mut chart, series, style))
        })
    }

    fn styled(&self) -> impl Iterator<Item = (&Series, ShapeStyle)> {
        let styles = COLOURS.iter().cycle().map(|colour| colour.stroke_width(7 * SCALE as u32 / 4));
        self.series.iter().zip(styles)
    }

    fn shows(&self, &(x, y): &Point) -> bool {
        is_drawable(x, self.is_log_x) && is_drawable(y, self.is_log_y)
    }

    fn axes(&self, top: i32) -> (Axis, Axis, Frame) {
        let points = || {
            self.series.iter().flat_map(|series| &series.points).filter(|point| self.shows(point))
        };
        let needs_room =
            self.has_equal_aspect || self.series.iter().any(|series| series.has_markers);
        let x = Axis::covering(
            points().map(|point| point.0),
            self.is_log_x,
            if needs_room { 0.05 } else { 0.0 },
        );
        let y = Axis::covering(points().map(|point| point.1), self.is_log_y, 0.05);
        let frame = |y| Frame { top, left: canvas::label_width(y), right: MARGIN + 8 };
        if !self.has_equal_aspect || self.is_log_x || self.is_log_y {
            return (x, y, frame(y));
        }
        // One flat coordinate takes the scale of the other, not a made-up range of its own.
        let both = Axis::covering(points().flat_map(|&(x, y)| [x, y]), false, 0.05);
        let cap = |axis: Axis| axis.span().min(both.span());
        let frame = frame(y.with_span(cap(x).max(cap(y))));
        let (width, height) = frame.inner_size();
        let (width, height) = (f64::from(width), f64::from(height));
        let per_pixel = (cap(x) / width).max(cap(y) / height);
        (x.with_span(per_pixel * width), y.with_span(per_pixel * height), frame)
    }

    /// Draws the legend above the data, where it hides none, and returns where it ends.
    fn draw_legend(&self, sheet: &Sheet) -> Drawn<i32> {
        let (mut left, mut rows) = (WIDTH, 0);
        for (series, style) in self.styled().filter(|(series, _)| !series.name.is_empty()) {
            let name: String = canvas::printable(&series.name).chars().take(64).collect();
            let width = 38 + CHARACTER_WIDTH * name.chars().count() as i32;
            if left + width > WIDTH {
                if rows == LEGEND_ROWS {
                    break;
                }
                (left, rows) = (MARGIN, rows + 1);
            }
            let top = LEGEND_TOP + (rows - 1) * LEGEND_ROW_HEIGHT;
            let strokes: &[_] = if series.is_dashed { &[(0, 8), (12, 20)] } else { &[(0, 20)] };
            for &(from, to) in strokes.iter().filter(|_| series.is_joined) {
                let ends = [scaled(left + from, top + 5), scaled(left + to, top + 5)];
                sheet.draw(&PathElement::new(ends, style))?;
            }
            if series.has_markers {
                sheet.draw(&Circle::new(
                    scaled(left + 10, top + 5),
                    3 * SCALE,
                    style.color.filled(),
                ))?;
            }
            sheet.draw_text(&name, &canvas::label_style(), scaled(left + 25, top))?;
            left += width;
        }
        Ok(LEGEND_TOP + rows * LEGEND_ROW_HEIGHT + 4)
    }

    fn draw_series(&self, chart: &mut Chart, series: &Series, style: ShapeStyle) -> Drawn {
        for stretch in series.points.split(|point| !self.shows(point)) {
            let points = || stretch.iter().copied();
            if series.has_markers || stretch.len() == 1 {
                chart.draw_series(
                    points().map(|point| Circle::new(point, 3 * SCALE, style.color.filled())),
                )?;
            }
            if !series.is_joined || stretch.len() < 2 {
                continue;
            }
            if series.is_dashed {
                chart.draw_series(DashedLineSeries::new(points(), 7 * SCALE, 4 * SCALE, style))?;
            } else {
                chart.draw_series(LineSeries::new(points(), style))?;
            }
        }
        Ok(())
    }
}
