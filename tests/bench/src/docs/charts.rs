//! The manual's charts, in SVG.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use quoll_harness::System;

use super::tables::{label, systems};
use crate::jobs::{CROWDS, Crowds};
use crate::result::RowResult;
use crate::table::grouped;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

const WIDTH: u32 = 860;
const LEGEND_HEIGHT: u32 = 34;
const FONT: (&str, u32) = ("sans-serif", 15);
const GRID: RGBColor = RGBColor(0xdd, 0xdd, 0xdd);

/// They stay apart for readers who confuse red and green.
fn colour(system: System) -> RGBColor {
    match system {
        System::Bundled => RGBColor(0x00, 0x5a, 0xa8),
        System::Microkit => RGBColor(0x70, 0xc0, 0xe8),
        System::Linux => RGBColor(0xe8, 0x90, 0x10),
        System::LinuxRt => RGBColor(0x98, 0x30, 0x10),
    }
}

/// A picture with a title and a key along its top. `draw` gets the rest.
fn picture(
    height: u32,
    title: &str,
    key: &[(&str, RGBColor)],
    draw: impl FnOnce(&Area<'_>) -> Result<()>,
) -> Result<String> {
    let mut svg = String::new();
    let whole = SVGBackend::with_string(&mut svg, (WIDTH, LEGEND_HEIGHT + height)).into_drawing_area();
    whole.fill(&WHITE)?;
    let (top, rest) = whole.split_vertically(LEGEND_HEIGHT);
    top.draw(&Text::new(title, (10, 12), (FONT.0, 17, FontStyle::Bold)))?;
    for (&(name, colour), place) in key.iter().rev().zip(1..) {
        let x = WIDTH as i32 - 12 - 96 * place;
        top.draw(&Rectangle::new([(x, 12), (x + 11, 23)], colour.filled()))?;
        top.draw(&Text::new(name, (x + 16, 12), FONT))?;
    }
    draw(&rest)?;
    whole.present()?;
    drop((whole, top, rest));
    Ok(svg)
}

/// Bars from Linux's figure, to the left where Quoll costs less.
pub fn ratios(results: &[RowResult<'_>]) -> Result<String> {
    const KERNELS: [System; 2] = [System::Bundled, System::Microkit];
    const AXIS: std::ops::Range<f64> = 0.008..25.0;
    let key = [KERNELS.map(|kernel| (label(kernel), colour(kernel))).as_slice(), &[("Target", BLACK)]].concat();
    picture(40 + 22 * results.len() as u32, "Cost as a share of Linux's: less is better", &key, |area| {
        let mut builder = ChartBuilder::on(area);
        builder.margin_left(400).margin_right(14).x_label_area_size(30);
        let shares = AXIS.log_scale().with_key_points(vec![0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0]);
        let mut chart = builder.build_cartesian_2d(shares, -(results.len() as f64)..0.0)?;
        let name = |share: &f64| if *share == 1.0 { "Linux".into() } else { share.to_string() };
        let mut mesh = chart.configure_mesh();
        mesh.disable_y_mesh().bold_line_style(GRID).label_style(FONT).x_label_formatter(&name).draw()?;
        let plot = chart.plotting_area();
        let to_the_left = TextStyle::from(FONT).pos(Pos::new(HPos::Right, VPos::Center));
        for (result, index) in results.iter().zip(0..) {
            let middle = -0.5 - f64::from(index);
            let title = Text::new(crate::table::title(result.row), (-8, 0), to_the_left.clone());
            area.draw(&(EmptyElement::at(offset(area, plot.map_coordinate(&(AXIS.start, middle)))) + title))?;
            for (kernel, edge) in KERNELS.into_iter().zip([middle + 0.38, middle - 0.38]) {
                if let Some(ratio) = result.ratio(kernel).map(|ratio| ratio.clamp(AXIS.start, AXIS.end)) {
                    plot.draw(&Rectangle::new([(1.0, middle), (ratio, edge)], colour(kernel).filled()))?;
                }
            }
            let mark = result.row.share.into_iter().flat_map(|share| [(share, middle - 0.45), (share, middle + 0.45)]);
            plot.draw(&PathElement::new(mark.collect::<Vec<_>>(), BLACK.stroke_width(2)))?;
        }
        Ok(())
    })
}

/// Where a pixel of the whole picture is in `area`.
fn offset(area: &Area<'_>, (x, y): (i32, i32)) -> (i32, i32) {
    (x - area.get_base_pixel().0, y - area.get_base_pixel().1)
}

/// The median on the left and the worst on the right, on one scale.
pub fn crowds(crowds: &Crowds, results: &[RowResult<'_>]) -> Result<String> {
    let systems = systems(results);
    let points = |system, panel: usize| -> Vec<(i32, f64)> {
        let value = |count| results.iter().find(|it| it.row.key == crowds.keys(count)[panel])?.value(system);
        CROWDS.into_iter().filter_map(|count| Some((count as i32, value(count)?.max(1) as f64))).collect()
    };
    let values: Vec<_> =
        systems.iter().flat_map(|&system| [0, 1].map(|panel| points(system, panel))).flatten().collect();
    let least = values.iter().map(|point| point.1.log10().floor() as i32).min().unwrap_or(0);
    let most = values.iter().map(|point| point.1.log10().floor() as i32 + 1).max().unwrap_or(1);
    let key: Vec<_> = systems.iter().map(|&system| (label(system), colour(system))).collect();
    picture(230, &crowds.title, &key, |area| {
        for (panel, (area, name)) in area.split_evenly((1, 2)).iter().zip(["Median", "Worst"]).enumerate() {
            let counts = (-10..310).with_key_points(CROWDS.map(|count| count as i32).into());
            let decades: Vec<_> = (least..=most).map(|power| 10f64.powi(power)).collect();
            let instructions = (decades[0]..decades[decades.len() - 1]).log_scale().with_key_points(decades);
            let mut builder = ChartBuilder::on(area);
            builder.margin(10).x_label_area_size(38).y_label_area_size(90);
            let mut chart = builder.build_cartesian_2d(counts, instructions)?;
            let whole = |value: &f64| grouped(value.round() as u64);
            let mut mesh = chart.configure_mesh();
            mesh.bold_line_style(GRID).label_style(FONT).y_label_formatter(&whole);
            mesh.x_desc(format!("Ordinary {}", crowds.members)).y_desc(format!("{name}, instructions")).draw()?;
            for &system in systems.iter().rev() {
                let style = colour(system).filled().stroke_width(2);
                chart.draw_series(LineSeries::new(points(system, panel), style).point_size(3))?;
            }
        }
        Ok(())
    })
}
