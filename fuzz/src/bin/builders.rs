#![no_main]

use phylo_agglom::{Agglomerator, Method};
use phylo_core::{DistanceMatrix, Taxa};
use phylo_lasso::{Lasso, Rule};
use phylo_supertree::{Combine, Error, Gene, Pipeline, phylo_sdm};

/// Each byte is a distance: a hole, a small whole number so that ties abound, or something extreme.
fn matrix(first: usize, taxa: usize, bytes: &mut impl Iterator<Item = u8>) -> DistanceMatrix {
    let distance = |byte: u8| match byte {
        0..64 => None,
        64..128 => Some(f64::from(byte % 4)),
        128..232 => Some(f64::from(byte - 128).sqrt() / 7.0),
        232..240 => Some(-f64::from(byte - 231) / 10.0),
        _ => Some(
            [5e-324, 1e-300, 1e-160, 1e-40, 1e-12, 1e12, 9e29, f64::MAX][usize::from(byte % 8)],
        ),
    };
    let names = Taxa::new((first..first + taxa).map(|i| format!("t{i}"))).unwrap();
    DistanceMatrix::from_fn(names, |_, _| distance(bytes.next()?)).unwrap()
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [size, choice, rest @ ..] = data else { return };
    let n = usize::from(size % 14);
    let choice = usize::from(*choice);
    let mut bytes = rest.iter().copied();
    let first = matrix(0, n, &mut bytes);
    let is_buildable =
        first.connected_groups().len() == 1 && first.known().all(|(.., d)| d <= 1e30);

    let method = [Method::Nj, Method::Bionj, Method::Mvr, Method::Unj][choice % 4];
    let candidates = [1, 2, 15, usize::MAX][choice / 4 % 4];
    let built = Agglomerator::new().method(method).candidates(candidates).build(&first);
    assert_eq!(built.as_ref().ok().map(|built| built.tree.taxa().len()), is_buildable.then_some(n));
    if let Ok(single) = first.cast::<f32>() {
        let _ = Agglomerator::new().method(method).candidates(candidates).build(single);
    }
    if let Ok(built) = built {
        let _ = phylo_supertree::phylo_fit::fit_lengths(&built.tree, &first, None);
    }

    let _ = phylo_lasso::upgma(&first);
    let rule = [Rule::Mode, Rule::Median, Rule::Mean][choice % 3];
    if let Some(result) =
        Lasso::new().rule(rule).runs(1).build(&first).ok().filter(|_| rule != Rule::Mean)
    {
        phylo_lasso::verify(&result.tree, &result.cords, result.tolerance).unwrap();
    }

    let genes = [first, matrix(1, n, &mut bytes), matrix(n / 2, 4, &mut bytes)];
    let genes: Vec<Gene> = genes
        .into_iter()
        .zip(["a", "b", "c"])
        .map(|(matrix, name)| Gene::matrix(name, matrix))
        .collect();
    let combine = [Combine::Auto, Combine::Sdm, Combine::SdmScale, Combine::Acs][choice / 16 % 4];
    let merged = Pipeline::new().combine(combine).build(&genes);
    let gave_up = matches!(merged, Err(Error::Combine(phylo_sdm::Error::NotConverged(_))));
    assert!(!(gave_up && combine == Combine::Auto));
});
