//! Unpacking gzip and UTF-16, both told from the first bytes.

use std::io::{BufRead, BufReader, Cursor, Read};

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use crate::{Error, ErrorKind, error::Result};

const UNSUPPORTED: [(&[u8], &str); 5] = [
    (b"PK\x03\x04", "a zip archive or spreadsheet; unpack it, or save the sheet as CSV"),
    (b"\xD0\xCF\x11\xE0", "an Excel workbook; save the sheet as CSV"),
    (b"BZh9", "compressed with bzip2; unpack it, or use gzip"),
    (b"\xFD7zX", "compressed with xz; unpack it, or use gzip"),
    (b"\x28\xB5\x2F\xFD", "compressed with zstd; unpack it, or use gzip"),
];

/// The first bytes, and a reader that still has them.
fn sniff<'a>(mut input: impl Read + 'a) -> Result<(Vec<u8>, Box<dyn Read + 'a>)> {
    let mut start = Vec::new();
    input.by_ref().take(16).read_to_end(&mut start).map_err(Error::whole)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(input))))
}

/// The input in an encoding of which ASCII is a part.
pub(super) fn open<'a>(input: impl Read + 'a) -> Result<Box<dyn BufRead + 'a>> {
    let (mut start, mut input) = sniff(input)?;
    if start.starts_with(&[0x1f, 0x8b]) {
        (start, input) = sniff(MultiGzDecoder::new(input))?;
    }
    if let Some((_, what)) = UNSUPPORTED.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Err(Error::whole(ErrorKind::Syntax(format!("this is {what}"))));
    }
    let zeros =
        |parity: usize| start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let utf16 = match start[..] {
        [0xFF, 0xFE, ..] => Some(UTF_16LE),
        [0xFE, 0xFF, ..] => Some(UTF_16BE),
        _ if zeros(0) == 0 && zeros(1) > 0 => Some(UTF_16LE),
        _ if zeros(1) == 0 && zeros(0) > 0 => Some(UTF_16BE),
        _ => None,
    };
    if utf16.is_some() {
        input = Box::new(DecodeReaderBytesBuilder::new().encoding(utf16).build(input));
    }
    Ok(Box::new(BufReader::with_capacity(1 << 16, input)))
}
