//! Our SVG as PDF and PNG.

use std::{f32::consts::SQRT_2, io};

use pdf_writer::{Content, Name, Pdf, Rect};
use resvg::{tiny_skia, usvg};

/// Pixels of a PNG for each unit of the SVG, which is about 300 to the inch; and the most in all.
const SCALE: f32 = 3.0;
const MOST_PIXELS: f32 = 2e8;
/// A drawing that is taller than so many widths has pages. They overlap by two rows of names, so
/// that each name is whole on one.
const TALLEST: f32 = 2.0;
const OVERLAP: f32 = 2.0 * super::frame::ROW as f32;
const DRAWING: Name<'_> = Name(b"Tree");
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
    let tree = parse(svg)?;
    let (width, height) = (tree.size().width(), tree.size().height());
    let (drawing, drawing_id) = svg2pdf::to_chunk(&tree, Default::default())
        .map_err(|error| io::Error::other(error.to_string()))?;
    let mut next = drawing.refs().max().unwrap_or(drawing_id).next();
    let [catalog, book, content] = [(); 3].map(|()| next.bump());

    let (mut pdf, mut pages) = (Pdf::new(), Vec::new());
    let mut commands = Content::new();
    commands.transform([width, 0.0, 0.0, height, 0.0, 0.0]).x_object(DRAWING);
    pdf.stream(content, &commands.finish());
    // Each page is a window on the one drawing.
    for [bottom, top] in windows(width, height) {
        let id = next.bump();
        let mut page = pdf.page(id);
        page.parent(book).contents(content).media_box(Rect::new(0.0, bottom, width, top));
        page.resources().x_objects().pair(DRAWING, drawing_id);
        pages.push(id);
    }
    pdf.pages(book).count(pages.len() as i32).kids(pages);
    pdf.catalog(catalog).pages(book);
    pdf.extend(&drawing);
    Ok(pdf.finish())
}

/// The bottom and the top of each page, from the top of the drawing down.
fn windows(width: f32, height: f32) -> Vec<[f32; 2]> {
    if height <= TALLEST * width {
        return vec![[0.0, height]];
    }
    // The shape of A4.
    let page = SQRT_2 * width;
    let count = ((height - OVERLAP) / (page - OVERLAP)).ceil() as usize;
    let tops = (0..count).map(|at| height - at as f32 * (page - OVERLAP));
    tops.map(|top| [top - page, top]).collect()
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pages_cover_a_tall_drawing_and_overlap() {
        assert_eq!(windows(800.0, 1500.0), [[0.0, 1500.0]]);
        let pages = windows(800.0, 5000.0);
        assert!(pages.len() == 5 && pages[0][1] == 5000.0 && pages[4][0] <= 0.0);
        assert!(pages.windows(2).all(|pair| pair[1][1] - pair[0][0] > OVERLAP - 0.1));
    }
}
