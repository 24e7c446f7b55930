//! SVG plots, as panels side by side.

use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::coord::combinators::WithKeyPoints;
use plotters::coord::ranged1d::ValueFormatter;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::output::Row;

pub const COLOURS: [RGBColor; 4] =
    [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115), RGBColor(204, 121, 167)];
const FONT: &str = "sans-serif";
const PANEL: (u32, u32) = (400, 300);

pub struct Panel {
    pub title: String,
    pub axes: [String; 2],
    pub content: Content,
}

/// A name, and points.
pub type Series = (String, Vec<(f64, f64)>);

pub enum Content {
    /// Logarithmic axes need positive values.
    Lines { series: Vec<Series>, logarithmic: bool },
    /// The tick labels of each axis, and row by row each cell's text, colour and strength.
    Grid { ticks: [Vec<String>; 2], cells: Vec<(String, usize, f64)> },
}

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

pub fn save(path: &Path, columns: usize, panels: &[Panel]) -> Result<()> {
    let rows = panels.len().div_ceil(columns);
    let page = SVGBackend::new(path, (PANEL.0 * columns as u32, PANEL.1 * rows as u32))
        .into_drawing_area();
    page.fill(&WHITE)?;
    for (area, panel) in page.split_evenly((rows, columns)).iter().zip(panels) {
        match &panel.content {
            Content::Lines { series, logarithmic } => lines(area, panel, series, *logarithmic)?,
            Content::Grid { ticks, cells } => grid(area, panel, ticks, cells)?,
        }
    }
    Ok(page.present()?)
}

fn frame<'a, 'b, 'c>(area: &'a Area<'b>, panel: &Panel) -> ChartBuilder<'a, 'c, SVGBackend<'b>> {
    let mut builder = ChartBuilder::on(area);
    builder
        .caption(&panel.title, (FONT, 17))
        .margin(12)
        .x_label_area_size(38)
        .y_label_area_size(55);
    builder
}

fn span(values: impl Iterator<Item = f64> + Clone) -> Range<f64> {
    let least = values.clone().fold(f64::INFINITY, f64::min);
    let most = values.fold(f64::NEG_INFINITY, f64::max);
    let margin = ((most - least) * 0.08).max(0.05);
    least - margin..most + margin
}

fn lines(area: &Area, panel: &Panel, series: &[Series], logarithmic: bool) -> Result<()> {
    let points = series.iter().flat_map(|(_, points)| points);
    let (xs, ys) = (points.clone().map(|point| point.0), points.map(|point| point.1));
    if logarithmic {
        let [x, y] = [span(xs.map(f64::ln)), span(ys.map(f64::ln))]
            .map(|span| round_axis(span.start.exp()..span.end.exp()));
        draw_lines(frame(area, panel).build_cartesian_2d(x, y)?, panel, series)
    } else {
        draw_lines(frame(area, panel).build_cartesian_2d(span(xs), span(ys))?, panel, series)
    }
}

/// A logarithmic axis with ticks at 1, 2 and 5 times the powers of ten, or over a wide range at those.
fn round_axis(range: Range<f64>) -> WithKeyPoints<LogCoord<f64>> {
    let factors: &[f64] = if range.end / range.start > 300.0 { &[1.0] } else { &[1.0, 2.0, 5.0] };
    let ticks =
        (-6..12).flat_map(|power| factors.iter().map(move |factor| factor * 10f64.powi(power)));
    LogCoord::from(range.clone().log_scale())
        .with_key_points(ticks.filter(|tick| range.contains(tick)).collect())
}

fn draw_lines<'a, 'b: 'a, Axis>(
    mut chart: ChartContext<'a, SVGBackend<'b>, Cartesian2d<Axis, Axis>>,
    panel: &Panel,
    series: &[Series],
) -> Result<()>
where
    Axis: Ranged<ValueType = f64> + ValueFormatter<f64>,
{
    let label = |tick: &f64| format!("{tick:.2e}").parse().unwrap_or(*tick).to_string();
    let mut mesh = chart.configure_mesh();
    mesh.x_desc(&panel.axes[0]).y_desc(&panel.axes[1]).x_labels(6).y_labels(6);
    mesh.max_light_lines(0).label_style((FONT, 14));
    mesh.x_label_formatter(&label).y_label_formatter(&label).draw()?;
    for ((name, points), colour) in series.iter().zip(COLOURS.into_iter().cycle()) {
        let line = LineSeries::new(points.iter().copied(), colour.filled().stroke_width(2));
        let key = move |(x, y)| PathElement::new([(x, y), (x + 16, y)], colour.stroke_width(2));
        chart.draw_series(line.point_size(4))?.label(name).legend(key);
    }
    let mut legend = chart.configure_series_labels();
    legend.position(SeriesLabelPosition::UpperLeft).background_style(WHITE.mix(0.7));
    Ok(legend.label_font((FONT, 14)).draw()?)
}

fn grid(
    area: &Area,
    panel: &Panel,
    ticks: &[Vec<String>; 2],
    cells: &[(String, usize, f64)],
) -> Result<()> {
    let [width, height] = ticks.each_ref().map(Vec::len);
    let mut chart = frame(area, panel)
        .build_cartesian_2d(-0.5..width as f64 - 0.5, -0.5..height as f64 - 0.5)?;
    let label = |axis: usize, tick: f64| {
        ticks[axis]
            .get(tick as usize)
            .filter(|_| tick.fract() == 0.0 && tick >= 0.0)
            .cloned()
            .unwrap_or_default()
    };
    let x_label = |&tick: &f64| label(0, tick);
    let y_label = |&tick: &f64| label(1, tick);
    let mut mesh = chart.configure_mesh();
    mesh.disable_mesh()
        .x_desc(&panel.axes[0])
        .y_desc(&panel.axes[1])
        .x_labels(width + 1)
        .y_labels(height + 1)
        .label_style((FONT, 14));
    mesh.x_label_formatter(&x_label).y_label_formatter(&y_label).draw()?;
    let centred = TextStyle::from((FONT, 14)).pos(Pos::new(HPos::Center, VPos::Center));
    for (index, (text, colour, strength)) in cells.iter().enumerate() {
        let (x, y) = ((index % width) as f64, (index / width) as f64);
        chart.draw_series([Rectangle::new(
            [(x - 0.48, y - 0.48), (x + 0.48, y + 0.48)],
            COLOURS[*colour].mix(0.7 * strength).filled(),
        )])?;
        chart.draw_series([Text::new(text.clone(), (x, y), centred.clone())])?;
    }
    Ok(())
}

pub fn time_and_memory<'r>(title: &str, rows: impl Iterator<Item = &'r Row>) -> Panel {
    let point = |row: &Row| {
        let at = (row["seconds"].as_f64()?, row["resident_MiB"].as_f64()?.max(1.0));
        Some((row["tool"].as_str()?.to_owned(), vec![at]))
    };
    let content = Content::Lines { series: rows.filter_map(point).collect(), logarithmic: true };
    Panel { title: title.into(), axes: ["seconds".into(), "resident MiB".into()], content }
}
