//! Our SVG as PDF and PNG.

use std::io;

use resvg::{tiny_skia, usvg};

/// Pixels of a PNG for each unit of the SVG, which is about 300 to the inch; and the most in all.
const SCALE: f32 = 3.0;
const MOST_PIXELS: f32 = 2e8;
/// Sans-serif fonts that most systems have one of, where they lack Helvetica and Arial.
const FALLBACKS: [&str; 5] =
    ["Liberation Sans", "Nimbus Sans", "DejaVu Sans", "Noto Sans", "FreeSans"];

fn parse(svg: &str) -> io::Result<usvg::Tree> {
    let mut options = usvg::Options::default();
    let fonts = options.fontdb_mut();
    fonts.load_system_fonts();
    let families =
        Vec::from_iter(fonts.faces().flat_map(|face| &face.families).map(|own| own.0.clone()));
    let usual = FALLBACKS.into_iter().find(|name| families.iter().any(|own| own == name));
    let family = usual.or(families.first().map(String::as_str));
    // Without a font the names would be left out in silence.
    fonts.set_sans_serif_family(
        family.ok_or_else(|| io::Error::other("this system has no font; write an SVG"))?,
    );
    usvg::Tree::from_str(svg, &options).map_err(io::Error::other)
}

pub(super) fn pdf(svg: &str) -> io::Result<Vec<u8>> {
    let converted = svg2pdf::to_pdf(&parse(svg)?, Default::default(), Default::default());
    converted.map_err(|error| io::Error::other(error.to_string()))
}

pub(super) fn png(svg: &str) -> io::Result<Vec<u8>> {
    let tree = parse(svg)?;
    let (width, height) = (tree.size().width(), tree.size().height());
    let scale = SCALE.min((MOST_PIXELS / (width * height)).sqrt());
    let pixels = tiny_skia::Pixmap::new((scale * width) as u32, (scale * height) as u32);
    let mut pixels = pixels
        .filter(|_| scale >= 1.0)
        .ok_or_else(|| io::Error::other("the tree is too large for a PNG; write a PDF"))?;
    resvg::render(&tree, tiny_skia::Transform::from_scale(scale, scale), &mut pixels.as_mut());
    pixels.encode_png().map_err(io::Error::other)
}
