//! Collecting and checking the cells of one matrix, whatever format they came in.

use phylo_core::{DistanceMatrix, Float, Taxa, triangle::row_start};

use super::{
    Part,
    bulk::PlainRow,
    ceiling,
    inverted::seems_inverted,
    numbers::{Numbers, Value},
};
use crate::{
    Document, Error, ErrorKind, Half, MatrixRecord, Note, Reader, Values, error::Result,
    names::list::Names, text::reserve,
};

/// The two values of a pair may differ by this share, as printing rounds them.
const ROUNDING: f64 = 1e-6;

pub(crate) struct Cells<'r, T> {
    reader: &'r Reader,
    pub(crate) names: Names,
    pub(crate) numbers: Numbers,
    pub(crate) is_mash: bool,
    /// Whether a column title calls the values identities or similarities.
    pub(crate) is_titled_identity: bool,
    pub(crate) is_titled_distance: bool,
    /// How many values were stored, how many of those for a pair that had one, and how many were
    /// not for reaching the ceiling.
    stored: usize,
    repeats: usize,
    saturated: usize,
    /// How many values below and above the diagonal are zero, and how many are not.
    halves: [[usize; 2]; 2],
    /// The sums of the values below and above the diagonal.
    sums: [f64; 2],
    /// A zero is kept as −0 until the pair is given again, in case a whole half is only zeros.
    triangle: Vec<T>,
    /// Cells far past the end of the triangle wait here until enough data have come to justify its
    /// size.
    early: Vec<(usize, usize, T)>,
    seen: usize,
    /// The first pair with two values, and its line. It is reported once its names are known.
    conflict: Option<(usize, usize, [f64; 2], usize)>,
    /// Markers below and above the diagonal.
    markers: [usize; 2],
    averaged: usize,
    ones: usize,
    zero_diagonal: bool,
    /// The least and greatest value other than zero.
    range: [f64; 2],
}

impl<'r, T: Float> Cells<'r, T> {
    pub(crate) fn new(reader: &'r Reader) -> Self {
        Self {
            reader,
            names: Names::new(reader.naming.allow_copies),
            stored: 0,
            repeats: 0,
            saturated: 0,
            numbers: Numbers::new(reader.decimal_mark, false),
            is_mash: false,
            is_titled_identity: false,
            is_titled_distance: false,
            halves: [[0; 2]; 2],
            sums: [0.0; 2],
            triangle: Vec::new(),
            early: Vec::new(),
            seen: 0,
            conflict: None,
            markers: [0; 2],
            averaged: 0,
            ones: 0,
            zero_diagonal: false,
            range: [f64::INFINITY, f64::NEG_INFINITY],
        }
    }

    #[inline]
    pub(crate) fn put_text(&mut self, i: usize, j: usize, text: &str, line: usize) -> Result<()> {
        let value = self.numbers.parse(text, line)?;
        self.put(i, j, value, line)
    }

    #[inline]
    pub(crate) fn put(&mut self, i: usize, j: usize, value: Value, line: usize) -> Result<()> {
        self.seen += 1;
        if self.reader.half.is_some_and(|half| i != j && (half == Half::Upper) != (i < j)) {
            return Ok(());
        }
        let number = match value {
            Value::Missing => return Ok(()),
            Value::Marker(_) if !self.reader.keep_markers => {
                self.markers[usize::from(i < j)] += usize::from(i != j);
                return Ok(());
            }
            Value::Number(number) | Value::Marker(number) => number,
        };
        if i == j {
            return self.check_diagonal(i, number, line);
        }
        let Some(distance) = self.distance_of(number, line)? else {
            self.count(i, j, number);
            return Ok(());
        };
        if self.reader.saturated_at.is_some_and(|ceiling| distance >= ceiling) {
            self.saturated += 1;
            return Ok(());
        }
        self.count(i, j, number);
        self.stored += 1;
        let distance = T::narrow(distance);
        if distance.is_infinite() {
            return Err(Error::syntax(
                line,
                format!("{number:e} is too large for single precision"),
            ));
        }
        let (i, j) = (i.max(j), i.min(j));
        if row_start(i) + j >= self.triangle.len() {
            if row_start(i + 1) > 32 * self.seen + (1 << 20) {
                reserve(&mut self.early, 1)?;
                self.early.push((i, j, distance));
                return Ok(());
            }
            self.grow(i + 1)?;
        }
        self.store(i, j, distance, line);
        Ok(())
    }

    fn count(&mut self, i: usize, j: usize, number: f64) {
        if number != 0.0 && !(self.range[0]..=self.range[1]).contains(&number) {
            self.range = [self.range[0].min(number), self.range[1].max(number)];
        }
        self.halves[usize::from(i < j)][usize::from(number != 0.0)] += 1;
        self.sums[usize::from(i < j)] += number;
        self.ones += usize::from(number == 1.0);
    }

    /// `None` if the number says that there is no distance.
    #[inline]
    fn distance_of(&self, number: f64, line: usize) -> Result<Option<f64>> {
        let refuse = |what: &str| Err(Error::syntax(line, format!("{number} is not {what}")));
        Ok(Some(match self.reader.values {
            Some(Values::Ani) if number == 0.0 => return Ok(None),
            Some(Values::Mash) if number == 1.0 => return Ok(None),
            Some(Values::Ani) if (0.0..=100.0).contains(&number) => (100.0 - number) / 100.0,
            Some(Values::Ani) => return refuse("a percent identity"),
            Some(Values::Similarity) if number <= 1.0 + ROUNDING => (1.0 - number).max(0.0),
            Some(Values::Similarity) => return refuse("a similarity of at most 1"),
            _ if number == 0.0 => -0.0,
            _ => number,
        }))
    }

    /// Adds consecutive rows of `part`, from row `first`.
    pub(crate) fn put_rows(
        &mut self,
        first: usize,
        rows: &[PlainRow],
        part: Part,
        taxa: usize,
    ) -> Result<()> {
        let value =
            |number: f64| if number.is_nan() { Value::Missing } else { Value::Number(number) };
        let starts: Vec<usize> =
            (first..).take(rows.len()).map(|i| part.columns(i, taxa).start).collect();
        // Above the diagonal a column of these rows is part of a row of the triangle, so it goes
        // first.
        for j in
            first + 1..if rows.is_empty() || matches!(part, Part::Lower { .. }) { 0 } else { taxa }
        {
            for ((i, row), start) in (first..j).zip(rows).zip(&starts) {
                self.put(i, j, value(row.values[j - start]), row.line)?;
            }
        }
        for ((i, row), &start) in (first..).zip(rows).zip(&starts) {
            let is_appended =
                matches!(part, Part::Lower { .. }) && self.append_row(&row.values[..i])?;
            for (j, &number) in (start..=i).zip(&row.values).skip(if is_appended { i } else { 0 }) {
                self.put(i, j, value(number), row.line)?;
            }
        }
        Ok(())
    }

    /// The quick way to add the next row of a lower triangle. It does nothing, and returns `false`,
    /// unless the row holds only positive distances and holes.
    fn append_row(&mut self, row: &[f64]) -> Result<bool> {
        const LANES: usize = 8;
        let (mut low, mut high) = ([f64::INFINITY; LANES], [0.0; LANES]);
        let mut widen = |numbers: &[f64]| {
            for ((low, high), &number) in low.iter_mut().zip(&mut high).zip(numbers) {
                (*low, *high) = (
                    if number < *low { number } else { *low },
                    if number > *high { number } else { *high },
                );
            }
        };
        let (chunks, tail) = row.as_chunks::<LANES>();
        chunks.iter().for_each(|chunk| widen(chunk));
        widen(tail);
        let (low, high) =
            (low.into_iter().fold(f64::INFINITY, f64::min), high.into_iter().fold(0.0, f64::max));
        let is_next = self.triangle.len() == row_start(row.len())
            && self.reader.values.is_none_or(|values| values == Values::Distance);
        let is_saturated = self.reader.saturated_at.is_some_and(|ceiling| high >= ceiling);
        if !is_next || is_saturated || high == 0.0 || low == 0.0 || T::narrow(high).is_infinite() {
            return Ok(false);
        }
        reserve(&mut self.triangle, row.len())?;
        self.triangle.extend(row.iter().map(|&number| T::narrow(number)));
        let known = row.iter().filter(|number| !number.is_nan()).count();
        self.range = [self.range[0].min(low), self.range[1].max(high)];
        self.ones +=
            if self.is_mash { row.iter().filter(|&&number| number == 1.0).count() } else { 0 };
        (self.seen, self.stored, self.halves[0][1]) =
            (self.seen + row.len(), self.stored + known, self.halves[0][1] + known);
        Ok(true)
    }

    fn grow(&mut self, taxa: usize) -> Result<()> {
        let more = row_start(taxa).saturating_sub(self.triangle.len());
        reserve(&mut self.triangle, more)?;
        self.triangle.resize(row_start(taxa), T::nan());
        Ok(())
    }

    #[inline]
    fn store(&mut self, i: usize, j: usize, distance: T, line: usize) {
        let cell = &mut self.triangle[row_start(i) + j];
        let (old, new) = (cell.widen(), distance.widen());
        self.repeats += usize::from(!old.is_nan());
        if old.is_nan() {
            *cell = distance;
        } else if (old - new).abs() <= ROUNDING * old.abs() {
            *cell = cell.min(distance) + T::zero();
        } else if self.reader.average_asymmetric || self.reader.values == Some(Values::Ani) {
            *cell = T::narrow(old / 2.0 + new / 2.0);
            self.averaged += 1;
        } else {
            self.conflict.get_or_insert((j, i, [old, new], line));
            // Kept in case the zero turns out to belong to a half that is all zeros.
            *cell = if old == 0.0 { distance } else { *cell };
        }
    }

    fn check_diagonal(&mut self, i: usize, number: f64, line: usize) -> Result<()> {
        if number.abs() < 1e-7 && self.reader.values == Some(Values::Similarity) {
            let problem = "the diagonal is 0, as it is for distances; a similarity's is not zero";
            return Err(Error::syntax(line, problem));
        } else if number.abs() < 1e-7
            || matches!(self.reader.values, Some(Values::Ani | Values::Similarity))
        {
            self.zero_diagonal = true;
            return Ok(());
        }
        let name = self.names.list.get(i).map_or("a taxon", String::as_str);
        let problem = format!("the value from '{name}' to itself is {number}, not 0");
        Err(Error::at(
            line,
            if (99.0..=100.0).contains(&number) {
                ErrorKind::LooksLikeIdentity(problem)
            } else if (0.99..=1.0 + ROUNDING).contains(&number) && self.reader.values.is_none() {
                ErrorKind::LooksLikeSimilarity(problem)
            } else {
                ErrorKind::Syntax(problem)
            },
        ))
    }

    /// Checks the matrix as a whole, and adds it to `document`.
    pub(crate) fn finish(
        mut self,
        length: Option<usize>,
        document: &mut Document<T>,
    ) -> Result<()> {
        self.grow(self.names.list.len())?;
        for (i, j, distance) in std::mem::take(&mut self.early) {
            self.store(i, j, distance, 0);
        }
        self.numbers.finish()?;
        let ([low, high], unsaid) = (self.range, self.reader.values.is_none());
        let is_turned = matches!(self.reader.values, Some(Values::Similarity | Values::Ani));
        if is_turned
            && (self.is_titled_distance || self.is_mash && self.reader.values != Some(Values::Ani))
        {
            let problem =
                "this column holds distances, and --values would take them for similarities";
            return Err(Error::whole(ErrorKind::Syntax(problem.into())));
        }
        let like_percent =
            unsaid && high <= 100.0 && low <= high && (low >= 50.0 || low >= 25.0 && high >= 90.0);
        if high <= 1.0
            && low <= high
            && (unsaid && self.is_titled_identity || self.reader.values == Some(Values::Ani))
        {
            let problem =
                format!("they run from {low} to {high}, so these are not percent identities");
            return Err(Error::whole(ErrorKind::LooksLikeSimilarity(problem)));
        }
        if like_percent && !self.zero_diagonal || unsaid && self.is_titled_identity {
            return Err(Error::whole(ErrorKind::LooksLikeIdentity(format!(
                "they run from {low} to {high}"
            ))));
        }
        let pairs = self.triangle.len();
        let zero_half = pairs > 1
            && self.halves.contains(&[pairs, 0])
            && self.halves.iter().any(|half| half[1] > 0)
            && self.reader.values != Some(Values::Ani);
        if zero_half && self.averaged > 0 {
            return Err(Error::whole(ErrorKind::Syntax(
                "one half of the square is all zeros, so averaging would halve every distance"
                    .into(),
            )));
        }
        if let Some((i, j, values, line)) = self.conflict.filter(|_| !zero_half) {
            // Two measures of one thing do not differ by half on average.
            let [lower, upper] = [0, 1].map(|half| self.sums[half] / self.halves[half][1] as f64);
            if self.repeats > 5 && lower.max(upper) > 1.5 * lower.min(upper) {
                return Err(Error::whole(ErrorKind::UnlikeHalves { lower, upper }));
            }
            let kind = ErrorKind::Asymmetric {
                pair: [i, j].map(|at| self.names.list[at].clone()),
                values,
            };
            return Err(if line > 0 { Error::at(line, kind) } else { Error::whole(kind) });
        }
        if zero_half && self.reader.values == Some(Values::Similarity) {
            let problem = "one half of the square is all zeros; leave its cells empty instead";
            return Err(Error::whole(ErrorKind::Syntax(problem.into())));
        }
        let one_way = if self.repeats > 0 && !zero_half {
            self.stored.saturating_sub(2 * self.repeats)
        } else {
            0
        };
        let markers = self.markers[0].max(self.markers[1]);
        let notes = [
            (markers > 0, Note::MissingMarkers(markers)),
            (self.averaged > 0, Note::Averaged(self.averaged)),
            (like_percent, Note::PerhapsIdentity),
            (zero_half, Note::ZeroHalf),
            (self.saturated > 0, Note::Saturated(self.saturated)),
            (one_way > 0, Note::OneDirection(one_way)),
        ];
        document
            .notes
            .extend(notes.into_iter().filter_map(|(applies, note)| applies.then_some(note)));
        if self.halves.iter().any(|half| half[0] > 0) {
            let lone_zeros =
                self.triangle.iter_mut().filter(|d| d.is_zero() && d.is_sign_negative());
            lone_zeros.for_each(|d| *d = if zero_half { T::nan() } else { T::zero() });
        }
        self.triangle.shrink_to_fit();
        let distances = Taxa::new(self.names.list)
            .and_then(|taxa| DistanceMatrix::from_lower_triangle(taxa, self.triangle));
        let mut distances = distances.map_err(Error::whole)?;
        if is_turned && !self.zero_diagonal && seems_inverted(&distances) {
            document.notes.push(Note::PerhapsDistances);
        }
        let has_zero = self.halves.iter().any(|half| half[0] > 0);
        let is_ceiling = |&value: &f64| {
            ceiling::is_one(&distances, value) && ceiling::is_needless(&distances, value)
        };
        let ceiling = match self.reader.values {
            _ if self.reader.saturated_at.is_some() => None,
            // Mash writes 1 for two genomes that share nothing.
            None if self.is_mash && self.ones > 0 => Some(1.0),
            None => Some(high).filter(is_ceiling),
            Some(Values::Similarity) if has_zero && low > 0.0 => Some(1.0).filter(is_ceiling),
            _ => None,
        };
        let mut cutoff = self.reader.values.and_then(Values::usual_cutoff);
        if let Some(ceiling) = ceiling {
            let (taxa, mut triangle) = distances.into_lower_triangle();
            let (pairs, largest) = ceiling::remove(&mut triangle, ceiling);
            distances =
                DistanceMatrix::from_lower_triangle(taxa, triangle).map_err(Error::whole)?;
            let value = if ceiling < 1e16 { ceiling.to_string() } else { format!("{ceiling:e}") };
            document.notes.push(Note::Ceiling { value, pairs });
            cutoff = Some(largest).filter(|&largest| largest > 0.0);
        }
        document.matrices.push(MatrixRecord { distances, length, cutoff });
        Ok(())
    }
}
