//! Redraws the results of L. Goutte and V. Savona, "Low-rank optimal control of quantum devices"
//! (arXiv:2508.18114), from runs of lrq, as one HTML page.

mod comparison;
mod optima;
mod scans;
mod size;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use lrq_core::Result;
use lrq_core::report::{OutputDir, Page};

use size::Size;

/// Redraws the results of arXiv:2508.18114.
#[derive(Parser)]
struct Flags {
    /// Use the paper's truncation and ranks, which takes hours instead of minutes.
    #[arg(long)]
    paper_size: bool,
    /// Draw only these sections.
    #[arg(long, value_enum, value_delimiter = ',', value_name = "SECTION")]
    only: Vec<Section>,
    /// Optimise at these fixed ranks in optimum-by-rank, instead of the usual two.
    #[arg(long, value_delimiter = ',', value_name = "RANK")]
    search_ranks: Option<Vec<usize>>,
    /// The folder for report.html.
    #[arg(long, value_name = "DIR", default_value = "results/paper")]
    out: PathBuf,
    /// Replace an earlier report there.
    #[arg(long)]
    overwrite: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Section {
    Backends,
    Padding,
    SquareByTime,
    OptimumByTime,
    OptimumByRank,
}

fn redraw(flags: Flags) -> Result<()> {
    let folder = OutputDir::prepare(flags.out, flags.overwrite)?;
    let size = if flags.paper_size { Size::PAPER } else { Size::REDUCED };
    let search_ranks = flags.search_ranks.as_deref().unwrap_or(&size.search_ranks);
    let mut page = Page::new("Low-rank optimal control, redrawn").subtitle(&size);
    let is_wanted = |own: &&Section| flags.only.is_empty() || flags.only.contains(own);
    for section in Section::value_variants().iter().filter(is_wanted) {
        page = match section {
            Section::Backends => comparison::square_pulse(page, &size),
            Section::Padding => scans::padding(page, &size),
            Section::SquareByTime => scans::readout_time(page, &size),
            Section::OptimumByTime => optima::against_time(page, &size),
            Section::OptimumByRank => optima::against_rank(page, &size, search_ranks),
        }?;
        // After each section, so that a long run that is stopped leaves what it has.
        folder.write("report.html", page.to_html())?;
    }
    eprintln!("The report is {}", folder.path().join("report.html").display());
    Ok(())
}

/// Adds a table to the page, and prints it.
fn tabulate(page: Page, title: &str, header: &[&str], rows: Vec<Vec<String>>) -> Page {
    println!("\n{title}\n{}", header.join(" | "));
    rows.iter().for_each(|row| println!("{}", row.join(" | ")));
    page.table(title, header, rows)
}

fn main() -> ExitCode {
    lrq_core::cli::exit_code(redraw(Flags::parse()))
}
