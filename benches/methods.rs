//! Criterion benchmarks of each method, for catching regressions: `cargo bench -p phylo-benches`.

use criterion::Criterion;
use phylo_agglom::{Agglomerator, Method};
use phylo_benches::inputs::{Holes, genes, matrix};
use phylo_io::{MatrixFormat, MatrixWriter, Reader};
use phylo_ml::{Estimator, ModelName};
use phylo_sim::{PatchyGenes, Simulator};
use phylo_supertree::{Combine, Pipeline, Refine};

fn main() -> anyhow::Result<()> {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    for (taxa, holes) in [
        (48, Holes::Scattered),
        (1000, Holes::Scattered),
        (1000, Holes::Blocks),
        (3000, Holes::None),
    ] {
        let matrix = matrix::<f64>(taxa, holes, 1)?;
        for method in [Method::Nj, Method::Mvr] {
            criterion.bench_function(&format!("join/{method:?}/{taxa}/{holes:?}"), |b| {
                b.iter(|| Agglomerator::new().method(method).build(&matrix))
            });
        }
    }
    let square = matrix::<f64>(1000, Holes::Scattered, 1)?;
    let mut text = Vec::new();
    criterion.bench_function("lasso/1000", |b| b.iter(|| phylo_lasso::build(&square)));
    let writer = MatrixWriter::new(MatrixFormat::Phylip);
    writer.write(&mut text, &square)?;
    criterion.bench_function("write/1000", |b| b.iter(|| writer.write(std::io::sink(), &square)));
    criterion.bench_function("read/1000", |b| b.iter(|| Reader::new().read("matrix", &text[..])));

    let gene = Simulator::new(1).single_gene(96, 1200, None)?.genes.remove(0);
    criterion.bench_function("k2p/96", |b| {
        b.iter(|| Estimator::new().model(ModelName::K2p).estimate(&gene))
    });
    criterion.bench_function("triple-ml/96", |b| b.iter(|| phylo_ml::triple_ml(&gene)));
    let genes = genes(&Simulator::new(1).patchy_genes(&PatchyGenes::new())?.genes);
    for (name, pipeline) in [
        ("distances", Pipeline::new().refine(Refine::None)),
        ("sdm", Pipeline::new().combine(Combine::Sdm)),
        ("refined", Pipeline::new().refine(Refine::Likelihood)),
    ] {
        criterion
            .bench_function(&format!("supertree/{name}"), |b| b.iter(|| pipeline.build(&genes)));
    }
    criterion.final_summary();
    Ok(())
}
