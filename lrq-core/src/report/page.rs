//! One self-contained HTML page.

use std::fmt::Display;

use super::{HeatMap, Plot, VERSION};

const STYLE: &str = include_str!("page.css");
/// The page loads and runs nothing, whatever text it is given.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";

/// A report that needs no other file and no network. All text is escaped.
///
/// Headline figures and warnings go to the top. Everything else appears in the order of the
/// calls, as cards in a grid under the latest [`section`](Self::section).
///
/// ```
/// use lrq_core::report::{Page, Plot, Series};
///
/// let decay = Series::line("T1", [0.0, 1.0, 2.0], [1.0, 0.37, 0.14]);
/// let plot = Plot::new("Decay", "time (us)", "population").log_y().series(decay);
/// let html = Page::new("Qubit 3").figure("T1", "1 us").section("Lifetime").plot(&plot).to_html();
/// assert!(html.contains("<svg"));
/// ```
#[derive(Clone, Debug)]
pub struct Page {
    title: String,
    subtitle: String,
    figures: String,
    warnings: String,
    /// Each section's heading and contents, as HTML.
    sections: Vec<(String, String)>,
}

impl Page {
    /// An empty page.
    pub fn new(title: impl Display) -> Self {
        let [subtitle, figures, warnings] = Default::default();
        Self { title: escaped(title), subtitle, figures, warnings, sections: Vec::new() }
    }

    /// Sets the line under the title.
    pub fn subtitle(self, text: impl Display) -> Self {
        Self { subtitle: escaped(text), ..self }
    }

    /// Adds a headline figure.
    pub fn figure(mut self, label: impl Display, value: impl Display) -> Self {
        self.figures += &format!("<div>{}{}</div>", element("dt", label), element("dd", value));
        self
    }

    /// Adds warnings.
    pub fn warnings(mut self, warnings: impl IntoIterator<Item = impl Display>) -> Self {
        self.warnings.extend(warnings.into_iter().map(|warning| element("li", warning)));
        self
    }

    /// Starts a section, which is left out if nothing is added to it.
    pub fn section(mut self, heading: impl Display) -> Self {
        self.sections.push((element("h2", heading), String::new()));
        self
    }

    /// Adds a paragraph.
    pub fn text(self, text: impl Display) -> Self {
        self.add(&element("p", text))
    }

    /// Adds a plot.
    pub fn plot(self, plot: &Plot) -> Self {
        self.add(&format!("<figure>{}</figure>", plot.to_svg()))
    }

    /// Adds a heat map.
    pub fn heat_map(self, map: &HeatMap) -> Self {
        self.add(&format!("<figure>{}</figure>", map.to_svg()))
    }

    /// Adds a table of names and their values, unless there are none.
    pub fn pairs(
        self,
        title: impl Display,
        pairs: impl IntoIterator<Item = (impl Display, impl Display)>,
    ) -> Self {
        let row =
            |(name, value)| format!("<tr>{}{}</tr>\n", element("th", name), element("td", value));
        let rows: String = pairs.into_iter().map(row).collect();
        if rows.is_empty() {
            return self;
        }
        self.add(&format!("<article>{}<table>{rows}</table></article>", element("h3", title)))
    }

    /// Adds a table as wide as the page.
    pub fn table(
        self,
        title: impl Display,
        header: impl IntoIterator<Item = impl Display>,
        rows: impl IntoIterator<Item = impl IntoIterator<Item = impl Display>>,
    ) -> Self {
        let (title, header) = (element("h3", title), row("th", header));
        let rows: String = rows.into_iter().map(|cells| row("td", cells)).collect();
        self.add(&format!(
            "<article class=\"wide\">{title}<table><thead>{header}</thead>{rows}</table></article>"
        ))
    }

    /// The text of the HTML file.
    pub fn to_html(&self) -> String {
        let Self { title, subtitle, figures, warnings, sections } = self;
        let mut body = format!("<header><h1>{title}</h1><p>{subtitle}</p></header>\n");
        if !figures.is_empty() {
            body += &format!("<dl>{figures}</dl>\n");
        }
        if !warnings.is_empty() {
            body += &format!("<aside><h3>Warnings</h3><ul>{warnings}</ul></aside>\n");
        }
        for (heading, cards) in sections.iter().filter(|(_, cards)| !cards.is_empty()) {
            body += &format!("{heading}\n<section>\n{cards}</section>\n");
        }
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <title>{title}</title>\n<style>\n{STYLE}</style>\n</head>\n\
             <body>\n{body}<footer>Made by lrq {VERSION}</footer>\n</body>\n</html>\n"
        )
    }

    fn add(mut self, card: &str) -> Self {
        let (heading, cards) = self.sections.pop().unwrap_or_default();
        self.sections.push((heading, cards + card + "\n"));
        self
    }
}

fn row(tag: &str, cells: impl IntoIterator<Item = impl Display>) -> String {
    format!("<tr>{}</tr>\n", cells.into_iter().map(|cell| element(tag, cell)).collect::<String>())
}

fn element(tag: &str, text: impl Display) -> String {
    format!("<{tag}>{}</{tag}>", escaped(text))
}

fn escaped(text: impl Display) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    entities.into_iter().fold(text.to_string(), |text, (c, entity)| text.replace(c, entity))
}
