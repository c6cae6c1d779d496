//! LASSO's experiments: protocol B on clock trees.

use anyhow::Result;
use phylo_benches::{
    docs::{row, table},
    sample::{Sample, replicate},
};
use phylo_core::{DistanceMatrix, Tree, compare};
use phylo_lasso::{Lasso, Rule};
use phylo_sim::{Shape, Simulator};

const TAXA: usize = 128;

/// The rooted Robinson-Foulds distance on the taxa kept, the percentage kept, and a bound on it.
fn measure(shape: Shape, holes: f64, noise: f64, rule: Rule) -> Result<Vec<Sample>> {
    replicate(0..125, |seed| {
        let mut simulator = Simulator::new(seed);
        let tree = simulator.clock_tree(shape, TAXA)?;
        let noisy = simulator.add_noise(&tree.path_lengths()?, noise)?;
        let matrix = simulator.delete_distances(&noisy, holes)?;
        let found = Lasso::new().rule(rule).seed(seed).build(&matrix)?.tree;
        Ok(vec![
            compare::rooted_robinson_foulds(&tree, &found).normalized(),
            100.0 * found.taxa().len() as f64 / TAXA as f64,
            100.0 * most_kept(&tree, &matrix) as f64 / TAXA as f64,
        ])
    })
}

/// A strong lasso has a cord between each two children of a node (Huber and Popescu 2013). So of
/// sibling leaves, no method with that guarantee can keep more than the largest set with no hole in
/// it.
fn most_kept(tree: &Tree, matrix: &DistanceMatrix) -> usize {
    let siblings = |node| {
        tree.children(node)
            .iter()
            .filter_map(|&child| Some(&tree.taxa()[tree.leaf_position(child)?]))
            .collect::<Vec<_>>()
    };
    tree.nodes().map(|node| largest_clique(&siblings(node), matrix)).sum()
}

fn largest_clique(names: &[&str], matrix: &DistanceMatrix) -> usize {
    let Some((first, rest)) = names.split_first() else { return 0 };
    let linked: Vec<&str> =
        rest.iter().copied().filter(|name| matrix.between(first, name).is_some()).collect();
    let with_first = 1 + largest_clique(&linked, matrix);
    if linked.len() == rest.len() {
        with_first
    } else {
        with_first.max(largest_clique(rest, matrix))
    }
}

fn by_holes(
    titles: &str,
    shapes: &[Shape],
    holes: &[f64],
    cell: fn(&[Sample]) -> String,
) -> Result<String> {
    let mut text = table(titles);
    for &holes in holes {
        let cells = shapes
            .iter()
            .map(|&shape| Ok(cell(&measure(shape, holes, 0.0, Rule::Mode)?)))
            .collect::<Result<Vec<_>>>()?;
        text += &row([format!("{}%", 100.0 * holes)].into_iter().chain(cells));
    }
    Ok(text)
}

pub(crate) fn shapes() -> Result<String> {
    by_holes(
        "Holes | Caterpillar | Balanced | Yule",
        &[Shape::Caterpillar, Shape::Balanced, Shape::Yule],
        &[0.01, 0.05, 0.1, 0.2, 0.3],
        |samples| format!("{:.3}, {}%", samples[0].mean(), samples[1].show(1)),
    )
}

pub(crate) fn noise() -> Result<String> {
    let mut text = table("Noise | Mode | Median | Mean");
    for noise in [0.01, 0.05, 0.1, 0.2] {
        let cells = [Rule::Mode, Rule::Median, Rule::Mean]
            .map(|rule| Ok(measure(Shape::Yule, 0.1, noise, rule)?[0].show(3)));
        text += &row([format!("{}%", 100.0 * noise)]
            .into_iter()
            .chain(cells.into_iter().collect::<Result<Vec<_>>>()?));
    }
    Ok(text)
}
