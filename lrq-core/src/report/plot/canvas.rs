//! What every plot shares: the sheet, the title and the axes.

use plotters::coord::Shift;
use plotters::coord::ranged1d::{Ranged, ValueFormatter};
use plotters::prelude::*;

use super::axis::Axis;

/// plotters rounds to whole units, so curves are drawn this much larger than they are shown.
pub(super) const SCALE: i32 = 8;
pub(super) const WIDTH: i32 = 540;
const HEIGHT: i32 = 360;
pub(super) const MARGIN: i32 = 14;
const X_LABEL_HEIGHT: i32 = 40;
/// The width of an average character of a label. The viewer's font is not known.
pub(super) const CHARACTER_WIDTH: i32 = 7;

const INK: RGBColor = RGBColor(0x1f, 0x29, 0x37);
const RULE: RGBColor = RGBColor(0x9c, 0xa3, 0xaf);
const GRID: RGBColor = RGBColor(0xe8, 0xea, 0xee);

pub(super) type Sheet<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(super) type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Axis, Axis>>;
pub(super) type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;

#[derive(Clone, Debug)]
pub(super) struct Labels {
    pub title: String,
    pub x: String,
    pub y: String,
}

/// The SVG of a titled sheet on which `draw` has drawn.
pub(super) fn render(title: &str, draw: impl FnOnce(&Sheet) -> Drawn) -> String {
    let (mut svg, size) = (String::new(), ((WIDTH * SCALE) as u32, (HEIGHT * SCALE) as u32));
    {
        let sheet = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        let style = font(18).into_font().style(FontStyle::Bold).color(&INK);
        // The backend's only errors are those of files, and this one writes to a string.
        let _ = sheet
            .fill(&WHITE)
            .and_then(|()| sheet.draw_text(&printable(title), &style, scaled(MARGIN, 12)))
            .and_then(|()| draw(&sheet))
            .and_then(|()| sheet.present());
    }
    let drawn_size = format!(r#"width="{}" height="{}""#, size.0, size.1);
    svg.replacen(&drawn_size, &format!(r#"width="{WIDTH}" height="{HEIGHT}""#), 1)
}

pub(super) fn scaled(x: i32, y: i32) -> (i32, i32) {
    (x * SCALE, y * SCALE)
}

fn font(size: i32) -> (&'static str, i32) {
    ("sans-serif", size * SCALE)
}

pub(super) fn label_style() -> TextStyle<'static> {
    font(15).into_font().color(&INK)
}

/// plotters escapes markup, but not the control characters that XML forbids.
pub(super) fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ")
}

/// The room around the data, in shown pixels.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub top: i32,
    pub left: i32,
    pub right: i32,
}

impl Frame {
    /// The width and height left for the data.
    pub fn inner_size(self) -> (i32, i32) {
        (WIDTH - MARGIN - self.left - self.right, HEIGHT - self.top - X_LABEL_HEIGHT - MARGIN)
    }

    pub fn chart<'a, 'b>(
        self,
        sheet: &'a Sheet<'b>,
        x: Axis,
        y: Axis,
        labels: &Labels,
    ) -> Drawn<Chart<'a, 'b>> {
        let mut chart = ChartBuilder::on(sheet)
            .margin(MARGIN * SCALE)
            .margin_top(self.top * SCALE)
            .margin_right(self.right * SCALE)
            .x_label_area_size(X_LABEL_HEIGHT * SCALE)
            .y_label_area_size(self.left * SCALE)
            .build_cartesian_2d(x, y)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID.stroke_width(SCALE as u32))
            .axis_style(RULE.stroke_width(SCALE as u32))
            .set_all_tick_mark_size(4 * SCALE)
            .label_style(label_style())
            .x_desc(printable(&labels.x))
            .y_desc(printable(&labels.y))
            .draw()?;
        Ok(chart)
    }
}

/// The width that the tick labels and the name of a vertical axis need.
pub(super) fn label_width(axis: Axis) -> i32 {
    let ticks = axis.key_points(1);
    let longest = ticks.iter().map(|tick| axis.format_ext(tick).chars().count()).max();
    32 + CHARACTER_WIDTH * longest.unwrap_or(0).clamp(4, 18) as i32
}
