use phylo_core::{Tree, TreeBuilder};

use super::{
    Drawing, Shape,
    frame::{FONT, Label, width_of},
    support::{Strength, Thresholds},
    svg::TreePicture,
};

/// A tree with long labels and branches down to nothing. A `stride` of 0 gives a ladder.
fn crowded(leaves: usize, stride: usize) -> Tree {
    let mut builder = TreeBuilder::new();
    let mut nodes =
        Vec::from_iter((0..leaves).map(|at| builder.leaf(format!("{}{at}", "Wm".repeat(at % 9)))));
    while nodes.len() > 1 {
        let at = nodes.len() * stride % 97 % (nodes.len() - 1);
        let pair = [nodes.remove(at), nodes.remove(at)];
        let fork = builder.join(pair.map(|node| (node, Some((nodes.len() % 4) as f64))));
        nodes.insert(at, fork);
    }
    builder.build(nodes[0]).unwrap().with_supports(|_| [99.9, 0.999, 100.0].map(Some))
}

fn corners(label: &Label) -> [[f64; 2]; 4] {
    let width = width_of(&label.text) * if label.is_flipped { -1.0 } else { 1.0 };
    let (sin, cos) = label.turn.to_radians().sin_cos();
    [[0.0, -0.5], [width, -0.5], [width, 0.5], [0.0, 0.5]].map(|[along, up]| {
        [label.x + along * cos - up * FONT * sin, label.y + along * sin + up * FONT * cos]
    })
}

/// Two boxes are apart if and only if a side of one has the other wholly beyond it.
fn overlap(a: &[[f64; 2]; 4], b: &[[f64; 2]; 4]) -> bool {
    let separates = |own: &[[f64; 2]; 4], side: usize| {
        let axis = [0, 1].map(|k| own[side + 1][k] - own[side][k]);
        let [a, b] = [a, b].map(|corners| corners.map(|[x, y]| x * axis[0] + y * axis[1]));
        let is_before = |a: [f64; 4], b: [f64; 4]| a.iter().all(|x| b.iter().all(|y| x <= y));
        is_before(a, b) || is_before(b, a)
    };
    !(0..2).any(|side| separates(a, side) || separates(b, side))
}

#[test]
fn no_text_overlaps_another_in_any_shape_or_size() {
    let level = |x: f64| corners(&Label::level([x, 0.0], "ant".into()));
    assert!(overlap(&level(0.0), &level(5.0)) && !overlap(&level(0.0), &level(50.0)));

    for (leaves, stride) in [(2, 0), (7, 5), (64, 0), (64, 31), (400, 13)] {
        let tree = crowded(leaves, stride);
        let group = |name: &str| Some(format!("group {}", tree.taxa().index_of(name)? / 3));
        for shape in [Shape::Phylogram, Shape::Cladogram, Shape::Fan] {
            for [numbers, collapses, has_names] in
                [[false, false, true], [true, false, true], [true, true, true], [false; 3]]
            {
                let mut drawing = Drawing::new(&tree)
                    .shape(shape)
                    .numbers(numbers)
                    .groups(group)
                    .names(has_names);
                drawing = drawing.collapse_groups(collapses);
                if numbers {
                    drawing = drawing.time_axis(Some("Ma"));
                }
                drawing.marks.coverage = vec![0.5; leaves];
                let labels = TreePicture::new(&drawing).labels;
                let names = labels.iter().filter(|label| label.id.is_some()).count();
                let supports =
                    labels.iter().filter(|label| label.text.starts_with("99.9/")).count();
                assert!(
                    collapses
                        || !has_names && names + supports == 0
                        || names == leaves && (supports + 2 >= leaves) == (numbers || leaves == 2)
                );
                let boxes = Vec::from_iter(labels.iter().map(corners));
                for (i, j) in (0..boxes.len()).flat_map(|i| (0..i).map(move |j| (i, j))) {
                    assert!(
                        !overlap(&boxes[i], &boxes[j]),
                        "{shape:?}: {:?} and {:?}",
                        labels[i],
                        labels[j]
                    );
                }
            }
        }
    }
}

#[test]
fn a_branch_is_strong_only_if_all_its_measures_are() {
    let judged = |labels: [&str; 3]| {
        let tree: Tree =
            format!("((a,b){},(c,d){},(e,f){});", labels[0], labels[1], labels[2]).parse().unwrap();
        let thresholds = Thresholds::new(&tree);
        Vec::from_iter(tree.branches().filter_map(|node| thresholds.judge(&tree, node)))
    };
    use Strength::{Strong, Untested, Weak};
    assert_eq!(judged(["31.8/1.000", "80/0.95", "99/0.9"]), [Weak, Strong, Weak]);
    assert_eq!(judged(["99/1/94", "99/1/95", "NA"]), [Weak, Strong, Untested]);
    assert_eq!(judged(["94", "95", "Rosids"]), [Weak, Strong]);
}

#[test]
fn the_axis_of_time_reaches_as_far_as_the_oldest_interval() {
    let text = "((a:10,b:10):90,c:100)[&height_95%_HPD={90,160}];";
    let tree = phylo_core::Newick::new().comments(true).parse(text).unwrap();
    let svg = Drawing::new(&tree).time_axis(Some("Ma")).svg();
    assert!(svg.contains(">160<") && svg.contains(">Jurassic<"), "{svg}");
}

#[test]
fn a_collapsed_group_is_one_row_and_names_stay_text() {
    let tree: Tree = "((a:1,b:2):1,'<c>':1,d:1);".parse().unwrap();
    let group = |name: &str| ["a", "b", "d"].contains(&name).then(|| "x&y".to_owned());
    let svg = Drawing::new(&tree).groups(group).collapse_groups(true).svg();
    assert!(svg.contains("y (2)<") && svg.contains("y (d)<") && !svg.contains(">a<"), "{svg}");
    assert!(!svg.contains("<c>") && !svg.contains("x&y"));
}

#[test]
fn without_names_thousands_of_taxa_fit_a_page() {
    let tree = crowded(3000, 13);
    for shape in [Shape::Phylogram, Shape::Fan] {
        let svg = Drawing::new(&tree).shape(shape).names(false).svg();
        let height: f64 =
            svg.split("height=\"").nth(1).unwrap().split('"').next().unwrap().parse().unwrap();
        assert!(height < 1100.0, "{shape:?}: {height}");
    }
}

#[test]
fn supports_of_other_programs_get_symbols_and_a_weak_pie_is_ringed() {
    let count = |tree: &Tree, thresholds: &[f64], class: &str| {
        let svg = Drawing::new(tree).strong_from(thresholds).svg();
        // One more is in the key.
        svg.matches(&format!("class=\"{class}\"")).count().saturating_sub(1)
    };
    let read = |text: &str| phylo_core::Newick::new().comments(true).parse(text).unwrap();
    let beast = read("((a,b)[&posterior=0.99],(c,d)[&posterior=0.5],e);");
    assert_eq!([count(&beast, &[], "strong"), count(&beast, &[], "weak")], [1, 1]);
    let astral = read("((a,b)'[q1=1;q2=0;q3=0;pp1=0.67]',(c,d)'[q1=0.9;q2=0.1;q3=0;pp1=1]',e);");
    assert_eq!(count(&astral, &[], "ringed"), 1);
    let factors = read("((a,b)100/55/60,(c,d)100/20/35,e);");
    assert_eq!(
        [count(&factors, &[], "strong"), count(&factors, &[95.0, 50.0, 50.0], "strong")],
        [0, 1]
    );
}
