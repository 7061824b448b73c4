//! A sweep's table, JSON and report.

use serde_json::{Value, json};

use crate::cli::Output;
use crate::cli::record::{object, quoted_parameters};
use crate::error::{Error, Result};
use crate::input::SWEEP_TABLE_FORMAT;
use crate::model::AnyDevice;
use crate::optimize::SweepResult;
use crate::report::{HeatMap, Page, Plot, Series, json_document};

/// The most plots, and the most failed points listed, in the report. The files hold them all.
const MOST_SHOWN: usize = 24;

/// `header` holds the settings.
pub(super) fn finish(
    output: &Output,
    device: &AnyDevice,
    header: Value,
    result: &SweepResult,
) -> Result<()> {
    let table = result.table()?;
    let csv = table.to_csv()?;
    let names = result.axes().iter().map(|axis| axis.0.as_str()).chain(result.figures());
    let columns = names.map(|name| Ok((name, result.column(name)?))).collect::<Result<Vec<_>>>()?;
    let by_row = |(row, message): (usize, &str)| json!({ "row": row, "message": message });
    let mut document = json_document(SWEEP_TABLE_FORMAT.0, SWEEP_TABLE_FORMAT.1, &header)?;
    document["columns"] = object(columns);
    document["failures"] = result.failures().map(by_row).collect();
    document["point_warnings"] = result.point_warnings().map(by_row).collect();
    document["warnings"] = json!(result.warnings());
    output.finish_with(csv.trim_end(), &document, |folder| {
        folder.write("sweep.json", format!("{document:#}\n"))?;
        folder.write("sweep.csv", &csv)?;
        folder.write("sweep.npz", table.to_npz()?)?;
        folder.write("report.html", page(device, &header, result)?.to_html())
    })?;
    match result.failures().next() {
        Some((_, message)) if result.figures().is_empty() => {
            Err(Error::Elsewhere(format!("every point failed: {message}")))
        }
        _ if !result.is_complete() => Err(Error::Unfinished { left: result.undone() }),
        _ => Ok(()),
    }
}

fn page(device: &AnyDevice, header: &Value, result: &SweepResult) -> Result<Page> {
    let title = format!("Sweep of {}", header["device"].as_str().unwrap_or_default());
    let points: usize = result.axes().iter().map(|axis| axis.1.len()).product();
    let mut page =
        Page::new(title).figure("Points", points).figure("Failed", result.failures().count());
    page = page.warnings(result.warnings()).section("Results");
    let varied: Vec<_> = result.axes().iter().filter(|axis| axis.1.len() > 1).collect();
    if varied.len() > 2 {
        page = page.text("The maps show the last two axes, at the first value of every other.");
    }
    for name in result.figures().into_iter().take(MOST_SHOWN) {
        let values = result.column(name)?;
        let finite = || values.iter().copied().filter(|value| value.is_finite());
        let (least, most) = (finite().fold(f64::INFINITY, f64::min), finite().fold(0.0, f64::max));
        if least.abs() < 1e-12 && most < 1e-12 {
            continue;
        }
        let is_log = least > 0.0 && most > 100.0 * least;
        page = match varied[..] {
            [.., (y_name, y), (x_name, x)] => {
                let map =
                    HeatMap::new(name, (x_name, x), (y_name, y), &values[..x.len() * y.len()])?;
                page.heat_map(&if is_log { map.log_colours() } else { map })
            }
            [(x_name, x)] => {
                let plot = Plot::new(name, x_name, name)
                    .series(Series::line("", x.clone(), values.clone()).markers());
                page.plot(&if is_log { plot.log_y() } else { plot })
            }
            [] => page.figure(name, values[0]),
        };
    }
    if result.failures().next().is_some() {
        page = page.pairs("Failed rows", result.failures().take(MOST_SHOWN));
    }
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
    let pairs = |value: &Value| -> Vec<_> {
        value
            .as_object()
            .into_iter()
            .flatten()
            .map(|(name, value)| (name.clone(), text(value)))
            .collect()
    };
    let others = pairs(header).into_iter().filter(|(name, _)| name != "parameters");
    Ok(page.section("Settings").pairs("Parameters", quoted_parameters(device)).pairs("Run", others))
}
