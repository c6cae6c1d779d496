//! Tables and plots, written in place in `docs/`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use plotters::{
    coord::ranged1d::{AsRangedCoord, ValueFormatter},
    prelude::*,
};

/// A named measurement, which returns its Markdown.
pub type Job = (&'static str, fn() -> Result<String>);

/// The workspace's top folder.
pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

/// Runs the jobs named on the command line, or all. Each one's result replaces the text between
/// `<!-- name -->` and `<!-- end -->` in `docs/{page}`.
pub fn run(page: &str, jobs: &[Job]) -> Result<()> {
    let wanted: Vec<String> = std::env::args().skip(1).collect();
    if let Some(unknown) = wanted.iter().find(|name| jobs.iter().all(|job| job.0 != *name)) {
        bail!(
            "there is no job '{unknown}'; the jobs are {}",
            jobs.iter().map(|job| job.0).collect::<Vec<_>>().join(", ")
        );
    }
    for (name, job) in
        jobs.iter().filter(|job| wanted.is_empty() || wanted.iter().any(|name| name == job.0))
    {
        let table = job().with_context(|| format!("job {name}"))?;
        place(page, name, &table)?;
    }
    Ok(())
}

/// Prints `table`, and puts it after `<!-- name -->` in `docs/{page}`.
pub fn place(page: &str, name: &str, table: &str) -> Result<()> {
    println!("{name}\n{table}");
    let path = root().join("docs").join(page);
    let marker = format!("<!-- {name} -->\n");
    let text = std::fs::read_to_string(&path)?;
    let parts = text
        .split_once(&marker)
        .and_then(|(before, rest)| Some((before, rest.split_once("<!-- end -->")?.1)));
    let (before, after) = parts.with_context(|| format!("docs/{page} has no place for {name}"))?;
    Ok(std::fs::write(path, format!("{before}{marker}{table}<!-- end -->{after}"))?)
}

/// The head of a Markdown table whose titles are separated by ` | `.
pub fn table(titles: &str) -> String {
    format!("| {titles} |\n|{}\n", "---|".repeat(titles.split(" | ").count()))
}

/// One row of a Markdown table.
pub fn row(cells: impl IntoIterator<Item = impl ToString>) -> String {
    format!(
        "| {} |\n",
        cells.into_iter().map(|cell| cell.to_string()).collect::<Vec<_>>().join(" | ")
    )
}

/// A named line of `(x, y, standard error)` points.
pub type Line = (String, Vec<(f64, f64, f64)>);

/// Draws `lines` to `docs/images/{file}`. `labels` are the title and the two axes'.
pub fn plot<X, Y>(
    file: &str,
    labels: [&str; 3],
    ranges: (X, Y),
    legend: SeriesLabelPosition,
    lines: &[Line],
) -> Result<()>
where
    X: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
    Y: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
{
    const COLOURS: [(u8, u8, u8); 6] =
        [(0, 114, 178), (213, 94, 0), (0, 158, 115), (0, 0, 0), (204, 121, 167), (230, 159, 0)];
    let path = root().join("docs/images").join(file);
    let area = SVGBackend::new(&path, (720, 440)).into_drawing_area();
    area.fill(&WHITE)?;
    let mut builder = ChartBuilder::on(&area);
    builder
        .caption(labels[0], ("sans-serif", 20))
        .margin(15)
        .margin_right(30)
        .x_label_area_size(45)
        .y_label_area_size(70);
    let mut chart = builder.build_cartesian_2d(ranges.0, ranges.1)?;
    let plain = |value: &f64| ((value * 1e6).round() / 1e6).to_string();
    let mut mesh = chart.configure_mesh();
    mesh.x_desc(labels[1]).y_desc(labels[2]).max_light_lines(0).label_style(("sans-serif", 15));
    mesh.x_label_formatter(&plain).y_label_formatter(&plain).draw()?;
    for ((name, points), (r, g, b)) in lines.iter().zip(COLOURS) {
        let style = RGBColor(r, g, b).stroke_width(2);
        let series =
            chart.draw_series(LineSeries::new(points.iter().map(|&(x, y, _)| (x, y)), style))?;
        series.label(name).legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
        chart.draw_series(points.iter().map(|&(x, y, error)| {
            ErrorBar::new_vertical(x, y - error, y, y + error, style.filled().stroke_width(1), 6)
        }))?;
    }
    chart
        .configure_series_labels()
        .position(legend)
        .background_style(WHITE.mix(0.85))
        .label_font(("sans-serif", 15))
        .draw()?;
    Ok(area.present()?)
}
