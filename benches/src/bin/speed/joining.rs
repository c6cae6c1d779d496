//! Matrices to trees.

use std::{
    fs::File,
    io::{BufWriter, Write},
    path::Path,
};

use anyhow::{Result, ensure};
use phylo_agglom::{Agglomerator, Method};
use phylo_benches::{
    docs::{Line, plot, row, table},
    inputs::{Holes, matrix},
};
use phylo_core::{DistanceMatrix, Float, Tree, compare};
use phylo_io::{MatrixFormat, MatrixWriter};
use phylo_lasso::Lasso;
use phylo_sim::{Shape, Simulator};
use plotters::{chart::SeriesLabelPosition, coord::combinators::IntoLogRange};

use rayon::prelude::*;

use crate::harness::{
    bandwidth, best_time, megabytes, peak, peer, seconds, time, time_phylo, times,
};

const METHODS: [(Method, &str); 3] =
    [(Method::Nj, "nj"), (Method::Bionj, "bionj"), (Method::Mvr, "mvr")];

fn build<T: Float>(matrix: &DistanceMatrix<T>, method: Method) -> Result<(f64, Tree)> {
    best_time(|| Ok(Agglomerator::new().method(method).build(matrix)?.tree))
}

pub(crate) fn write_lower_triangle<T: Float>(
    matrix: &DistanceMatrix<T>,
    path: &Path,
) -> Result<()> {
    let mut out = BufWriter::new(File::create(path)?);
    writeln!(out, "{}", matrix.len())?;
    for i in 0..matrix.len() {
        write!(out, "{}", &matrix.taxa()[i])?;
        matrix.lower_row(i).iter().try_for_each(|d| write!(out, " {d}"))?;
        writeln!(out)?;
    }
    Ok(out.flush()?)
}

pub(crate) fn against_ape() -> Result<String> {
    let folder = tempfile::tempdir()?;
    let mut text = table(
        "Taxa | Method | ape | Ours | Ratio | Ours, whole process | Ratio | Splits that differ",
    );
    for taxa in [500, 1000] {
        let matrix = matrix::<f64>(taxa, Holes::Scattered, 1)?;
        MatrixWriter::new(MatrixFormat::Csv)
            .write(File::create(folder.path().join("matrix.csv"))?, &matrix)?;
        // ape uses one thread, so its three runs share the cores. Ours run afterwards, alone.
        let run_ape = |&(_, name): &(Method, &str)| {
            peer("ape.R", &[name, "matrix.csv", &format!("{name}.nwk")], folder.path())
        };
        let apes: Vec<f64> =
            METHODS.par_iter().with_max_len(1).map(run_ape).collect::<Result<_>>()?;
        for ((method, name), ape) in METHODS.into_iter().zip(apes) {
            let (ours, tree) = build(&matrix, method)?;
            let whole = time_phylo(&["tree", "matrix.csv", "--method", name], folder.path())?;

            let differing = compare::robinson_foulds(
                &tree,
                &std::fs::read_to_string(folder.path().join(format!("{name}.nwk")))?.parse()?,
            )
            .count();
            let method = format!("{}\\*", name.to_uppercase());
            text += &row([
                taxa.to_string(),
                method,
                seconds(ape),
                seconds(ours),
                times(ape / ours),
                seconds(whole),
                times(ape / whole),
                differing.to_string(),
            ]);
        }
    }
    Ok(text)
}

pub(crate) fn growth() -> Result<String> {
    let sizes = [250, 500, 1000, 2000, 5000];
    let mut text = table(
        "Holes | Method | 250 taxa | 500 | 1,000 | 2,000 | 5,000 | Exponent, 1,000 to 5,000 | \
         Peak bytes / n² at 5,000",
    );
    let (mut lines, mut largest) = (Vec::<Line>::new(), 0.0);
    for (holes, kind) in
        [(Holes::Scattered, "10%, scattered"), (Holes::Blocks, "blocks"), (Holes::None, "none")]
    {
        let matrices = sizes
            .into_iter()
            .map(|taxa| matrix::<f64>(taxa, holes, 1))
            .collect::<Result<Vec<_>>>()?;
        for (method, name) in METHODS {
            let (added, spent) = peak(|| {
                matrices
                    .iter()
                    .map(|matrix| Ok(build(matrix, method)?.0))
                    .collect::<Result<Vec<f64>>>()
            })?;
            let cells = [kind.into(), format!("{}\\*", name.to_uppercase())]
                .into_iter()
                .chain(spent.iter().map(|&time| seconds(time)));
            text += &row(cells.chain([
                format!("{:.2}", (spent[4] / spent[2]).log(5.0)),
                format!("{:.1}", added / 25e6 + 4.0),
            ]));
            if method == Method::Nj {
                lines.push((
                    format!("holes: {kind}"),
                    sizes
                        .iter()
                        .zip(&spent)
                        .map(|(&taxa, &time)| (taxa as f64, time, 0.0))
                        .collect(),
                ));
                largest = if lines.len() == 1 { spent[4] } else { largest };
            }
        }
    }
    plot(
        "time.svg",
        ["NJ* in double precision", "Taxa", "Seconds"],
        ((100.0..10_000.0).log_scale(), (5e-4..100.0).log_scale()),
        SeriesLabelPosition::UpperLeft,
        &lines,
    )?;
    let rate = 8.0 * 5000_f64.powi(3) / 6.0 / largest;
    let limit = bandwidth()?;
    Ok(text
        + &format!(
            "\nReading the triangle just once for each join, NJ\\* on 5,000 taxa with scattered \
             holes would be moving {:.0} GB/s: {:.0}% of the memory bandwidth.\n",
            rate / 1e9,
            100.0 * rate / limit
        ))
}

pub(crate) fn against_anjl() -> Result<String> {
    let folder = tempfile::tempdir()?;
    let mut text =
        table("Taxa | anjl | Our NJ | Ratio | Ours, whole process | Ratio | BIONJ / NJ | MVR / NJ");
    for taxa in [5000, 10_000] {
        let matrix = matrix::<f32>(taxa, Holes::None, 1)?;
        write_lower_triangle(&matrix, &folder.path().join("matrix.phy"))?;
        std::fs::write(
            folder.path().join("matrix.f32"),
            matrix.lower_triangle().iter().flat_map(|d| d.to_le_bytes()).collect::<Vec<u8>>(),
        )?;
        let [nj, bionj, mvr] = METHODS.map(|(method, _)| anyhow::Ok(build(&matrix, method)?.0));
        let (nj, whole) = (
            nj?,
            time_phylo(
                &["tree", "matrix.phy", "--method", "nj", "--precision", "single"],
                folder.path(),
            )?,
        );
        let anjl = peer("dynamic_nj.py", &["matrix.f32", &taxa.to_string()], folder.path())?;
        text += &row([
            taxa.to_string(),
            seconds(anjl),
            seconds(nj),
            times(anjl / nj),
            seconds(whole),
            times(anjl / whole),
            times(bionj? / nj),
            times(mvr? / nj),
        ]);
    }
    Ok(text)
}

pub(crate) fn huge() -> Result<String> {
    let taxa = 50_000;
    let (bytes, (spent, tree)) = peak(|| {
        let matrix = matrix::<f32>(taxa, Holes::None, 1)?;
        time(|| Ok(Agglomerator::new().method(Method::Nj).build(matrix)?.tree))
    })?;
    let error = compare::robinson_foulds(&tree, &Simulator::new(1).uneven_tree(taxa, 0.8, 1.0)?);
    ensure!(error.shared_taxa == taxa, "the tree lacks taxa");
    let cells = [
        taxa.to_string(),
        seconds(spent),
        megabytes(bytes),
        times(bytes / (2 * taxa * taxa) as f64),
        format!("{:.3}", error.normalized()),
    ];
    Ok(table("Taxa | Time | Peak memory | Against the triangle | Robinson-Foulds to the true tree")
        + &row(cells))
}

pub(crate) fn against_kodama() -> Result<String> {
    let mut simulator = Simulator::new(1);
    let clock = simulator.clock_tree(Shape::Yule, 5000)?.path_lengths()?;
    let noisy = simulator.add_noise(&clock, 0.05)?;
    let linkage = |matrix: &DistanceMatrix| {
        let condensed = matrix.to_condensed();
        let once = |_| {
            time(|| Ok(condensed.clone())).and_then(|(_, mut copy)| {
                time(|| Ok(kodama::linkage(&mut copy, 5000, kodama::Method::Average)))
            })
        };
        (0..5).map(once).try_fold(f64::INFINITY, |best, run| anyhow::Ok(best.min(run?.0)))
    };
    let (on_clock, on_noisy) = (linkage(&clock)?, linkage(&noisy)?);
    let cases = [
        ("A clock tree's, complete", on_clock, clock.clone()),
        ("The same with 10% holes", on_clock, simulator.delete_distances(&clock, 0.1)?),
        ("With 5% noise, complete", on_noisy, noisy),
        (
            "A balanced tree's, full of ties",
            on_clock,
            simulator.clock_tree(Shape::Balanced, 5000)?.path_lengths()?,
        ),
        ("All equal", on_clock, DistanceMatrix::from_fn(clock.taxa().clone(), |_, _| Some(1.0))?),
    ];
    let mut text = table("Distances | kodama | One LASSO run | Ours / kodama | Added bytes / n²");
    for (name, kodama, matrix) in cases {
        let (bytes, (ours, ())) =
            peak(|| best_time(|| Ok(Lasso::new().runs(1).build(&matrix).map(drop)?)))?;
        text += &row([
            name.into(),
            seconds(kodama),
            seconds(ours),
            times(ours / kodama),
            format!("{:.1}", bytes / 25e6),
        ]);
    }
    Ok(text)
}
