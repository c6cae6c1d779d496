//! gzip, bzip2, xz and zstd.

use std::{
    io::{self, BufRead, BufReader, Cursor, Read, Write},
    path::Path,
};

use flate2::{Compression, bufread::GzDecoder, write::GzEncoder};

/// The first bytes, and a reader that still has them.
pub(crate) fn sniff<'a>(mut input: impl Read + 'a) -> io::Result<(Vec<u8>, Box<dyn Read + 'a>)> {
    let mut start = Vec::new();
    input.by_ref().take(16).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(input))))
}

fn lacks_feature(feature: &str) -> io::Error {
    io::Error::other(format!(
        "{feature} needs the feature '{feature}' of phylo-io; gzip needs none"
    ))
}

/// `input` unpacked, if its first bytes say that it is gzip or bgzip. The features `bzip2`, `xz`
/// and `zstd` add those formats. A [`Reader`](crate::Reader) does this itself.
///
/// ```
/// let mut packed = Vec::new();
/// phylo_io::write_packed(&mut packed, "tree.nwk.gz", |out| write!(out, "(a,b);"))?;
/// assert_ne!(packed, b"(a,b);");
/// assert_eq!(std::io::read_to_string(phylo_io::unpack(&packed[..])?)?, "(a,b);");
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// # Errors
/// If reading fails, or the format's feature is off.
pub fn unpack<'a>(input: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let (start, input) = sniff(input)?;
    let (format, unpacker): (_, Box<dyn Read + 'a>) = match start[..] {
        [0x1f, 0x8b, ..] => ("gzip", Box::new(Members::new(input))),
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, 0x41 | 0x72, ..]
            if !cfg!(feature = "bzip2") =>
        {
            return Err(lacks_feature("bzip2"));
        }
        [0xfd, b'7', b'z', b'X', ..] if !cfg!(feature = "xz") => return Err(lacks_feature("xz")),
        [0x28, 0xb5, 0x2f, 0xfd, ..] if !cfg!(feature = "zstd") => {
            return Err(lacks_feature("zstd"));
        }
        #[cfg(feature = "bzip2")]
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, 0x41 | 0x72, ..] => {
            ("bzip2", Box::new(bzip2::read::MultiBzDecoder::new(input)))
        }
        #[cfg(feature = "xz")]
        [0xfd, b'7', b'z', b'X', ..] => {
            ("xz", Box::new(lzma_rust2::XzReader::new(BufReader::new(input), true)))
        }
        // The second is a frame to be skipped, with which pzstd starts.
        #[cfg(feature = "zstd")]
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            ("zstd", Box::new(zstd::Frames::new(input)))
        }
        _ => return Ok(input),
    };
    Ok(Box::new(InPlainWords { format, unpacker }))
}

/// A decoder's errors are in its own jargon, and all come to the same.
struct InPlainWords<R> {
    format: &'static str,
    unpacker: R,
}

impl<R: Read> Read for InPlainWords<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.unpacker.read(buffer).map_err(|error| match error.raw_os_error() {
            Some(_) => error,
            None => {
                let detail = if error.to_string() == NO_END {
                    format!(" ({NO_END})")
                } else {
                    String::new()
                };
                let problem = format!(
                    "the {} data are cut short or damaged{detail}; copy or make the file again",
                    self.format
                );
                io::Error::new(error.kind(), problem)
            }
        })
    }
}

const NO_END: &str = "bgzip's end-of-file marker is absent";

/// Every gzip member in turn. The crate's own reader refuses the zeros that pad a file to a tape's
/// blocks, and cannot tell that a bgzip file was cut between two members.
struct Members<R> {
    member: Option<GzDecoder<BufReader<R>>>,
    has_text: bool,
}

impl<R: Read> Members<R> {
    fn new(input: R) -> Self {
        Self {
            member: Some(GzDecoder::new(BufReader::with_capacity(1 << 16, input))),
            has_text: false,
        }
    }
}

impl<R: Read> Read for Members<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = self.member.as_mut().filter(|_| !buffer.is_empty()) {
            if let count @ 1.. = member.read(buffer)? {
                self.has_text = true;
                return Ok(count);
            }
            let is_bgzip = member
                .header()
                .and_then(|own| own.extra())
                .is_some_and(|extra| extra.starts_with(b"BC"));
            let input = member.get_mut();
            while let zeros @ 1.. = input.fill_buf()?.iter().take_while(|&&byte| byte == 0).count()
            {
                input.consume(zeros);
            }
            let (is_last, had_text) =
                (input.fill_buf()?.is_empty(), std::mem::take(&mut self.has_text));
            // bgzip ends with an empty member.
            if is_last && is_bgzip && had_text {
                return Err(io::Error::new(io::ErrorKind::UnexpectedEof, NO_END));
            }
            self.member =
                self.member.take().filter(|_| !is_last).map(|own| GzDecoder::new(own.into_inner()));
        }
        Ok(0)
    }
}

/// Gives `write` a writer that packs as `name` says: gzip if it ends in `.gz`, bzip2 in `.bz2`, xz
/// in `.xz`, zstd in `.zst`, and otherwise not at all. zstd holds all the text in memory. See
/// [`unpack`].
///
/// ```
/// use phylo_io::{unpack, write_packed};
///
/// let mut packed = Vec::new();
/// write_packed(&mut packed, "tree.nwk.gz", |out| out.write_all(b"(a,b);"))?;
/// assert_eq!(std::io::read_to_string(unpack(&packed[..])?)?, "(a,b);");
/// assert!(packed.starts_with(&[0x1f, 0x8b]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If writing fails, or the format's feature is off.
pub fn write_packed(
    mut out: impl Write,
    name: impl AsRef<Path>,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let buffered = |out: &mut dyn Write| {
        let mut out = io::BufWriter::with_capacity(1 << 16, out);
        write(&mut out).and_then(|()| out.flush())
    };
    match &*name.as_ref().extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase() {
        "gz" => {
            let mut packer = GzEncoder::new(out, Compression::default());
            buffered(&mut packer).and_then(|()| packer.finish()?.flush())
        }
        "bz2" if !cfg!(feature = "bzip2") => Err(lacks_feature("bzip2")),
        #[cfg(feature = "bzip2")]
        "bz2" => {
            let mut packer = bzip2::write::BzEncoder::new(out, bzip2::Compression::default());
            buffered(&mut packer).and_then(|()| packer.finish()?.flush())
        }
        "xz" if !cfg!(feature = "xz") => Err(lacks_feature("xz")),
        "zst" if !cfg!(feature = "zstd") => Err(lacks_feature("zstd")),
        #[cfg(feature = "xz")]
        "xz" => {
            let mut packer = lzma_rust2::XzWriter::new(out, lzma_rust2::XzOptions::with_preset(1))?;
            buffered(&mut packer).and_then(|()| packer.finish()?.flush())
        }
        #[cfg(feature = "zstd")]
        "zst" => {
            // The streaming encoder panics where a write fails.
            let mut text = Vec::new();
            buffered(&mut text)?;
            let level = ruzstd::encoding::CompressionLevel::Fastest;
            out.write_all(&ruzstd::encoding::compress_to_vec(&text[..], level))?;
            out.flush()
        }
        _ => buffered(&mut out),
    }
}

#[cfg(feature = "zstd")]
mod zstd {
    use std::io::{self, BufRead, BufReader, Read};

    use ruzstd::decoding::{
        BlockDecodingStrategy, FrameDecoder,
        errors::{FrameDecoderError, ReadFrameHeaderError},
    };

    /// Every frame in turn. The crate's own reader stops after the first, and checks no sum.
    pub(super) struct Frames<R> {
        input: BufReader<R>,
        decoder: FrameDecoder,
    }

    impl<R: Read> Frames<R> {
        pub(super) fn new(input: R) -> Self {
            Self { input: BufReader::new(input), decoder: FrameDecoder::new() }
        }
    }

    impl<R: Read> Read for Frames<R> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            let Self { input, decoder } = self;
            while decoder.can_collect() == 0 {
                if !decoder.is_finished() {
                    let strategy = BlockDecodingStrategy::UptoBlocks(1);
                    decoder.decode_blocks(&mut *input, strategy).map_err(io::Error::other)?;
                    continue;
                }
                let stated = decoder.get_checksum_from_data();
                if stated.is_some() && stated != decoder.get_calculated_checksum() {
                    return Err(io::Error::other("the zstd checksum does not match"));
                } else if input.fill_buf()?.is_empty() {
                    return Ok(0);
                }
                match decoder.reset(&mut *input) {
                    Err(FrameDecoderError::ReadFrameHeaderError(
                        ReadFrameHeaderError::SkipFrame { length, .. },
                    )) => {
                        io::copy(&mut input.take(length.into()), &mut io::sink())?;
                    }
                    started => started.map_err(io::Error::other)?,
                }
            }
            decoder.read(buffer)
        }
    }
}
