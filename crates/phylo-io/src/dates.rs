//! Fossils and tip dates: tables, treePL's configuration, and the date files of LSD2 and IQ-TREE.

use std::io::Read;

use phylo_core::{Calibration, Dates, TipDate};

use crate::{
    Error, ErrorKind,
    error::{Result, excerpt},
    text::{
        Lines,
        cells::{Row, rows},
        words,
    },
};

/// What a file of calibrations or tip dates holds.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct DateFile {
    /// The calibrations are named after their lines, and any name that they have.
    pub dates: Dates,
    /// The number of sites, if the file says.
    pub sites: Option<usize>,
}

impl DateFile {
    /// Adds what another file says.
    pub fn append(&mut self, other: Self) {
        self.dates.calibrations.extend(other.dates.calibrations);
        self.dates.tips.extend(other.dates.tips);
        self.sites = self.sites.or(other.sites);
    }
}

/// Reads calibrations or tip dates, telling the format from the content.
///
/// | Format | Has |
/// |---|---|
/// | A table of ages | Columns for two or more taxa, or for a list of them, and `min`, `max` or `age` |
/// | A table of dates | A taxon and its date: a decimal year, or `2020-03-04`, `2020-03` or `2020` |
/// | treePL | Lines such as `mrca = NAME a b`, `min = NAME 10` and `numsites = 1200` |
/// | LSD2, IQ-TREE | A taxon, `mrca(a,b)` or `a,b`; then a date, `b(1,2)`, `l(1)`, `u(2)` or `1:2` |
///
/// # Errors
/// If a row makes no sense, or a date such as `03/04/2020` could have either number as its month.
pub fn read_dates(name: &str, mut input: impl Read) -> Result<DateFile> {
    let mut read = || {
        let mut bytes = Vec::new();
        input.read_to_end(&mut bytes).map_err(Error::whole)?;
        let (mut source, mut lines) = (Lines::new(&bytes[..])?, Vec::new());
        while let Some(line) = source.next()? {
            let text = line.text.split('#').next().unwrap_or_default();
            lines.push(Row {
                line: line.number,
                cells: words(&text.replace('=', " = ")).map(Into::into).collect(),
            });
        }
        lines.retain(|row| !row.cells.is_empty());
        if lines.iter().any(|row| row.cells.starts_with(&["mrca".into(), "=".into()])) {
            return tree_pl(&lines);
        }
        // LSD2's first line counts the others. Its commas are not between cells.
        let is_count =
            |row: &Row| matches!(&row.cells[..], [only] if only.parse::<usize>().is_ok());
        let body = &lines[usize::from(lines.first().is_some_and(is_count))..];
        let is_pair =
            |row: &Row| matches!(&row.cells[..], [_, date] if written_range(date, None).is_some());
        let dates = match !body.is_empty() && body.iter().all(is_pair) {
            true => dated_nodes(
                body.iter().map(|row| (row.line, &row.cells[0][..], &row.cells[1][..])),
            )?,
            false => table(&rows(&bytes[..], true)?)?,
        };
        Ok(DateFile { dates, sites: None })
    };
    read().map_err(|error| error.within(name))
}

fn is_blank(cell: &str) -> bool {
    ["", "na", "n/a", "nan", "-", "?", "none", "null", "unknown", "inf"]
        .contains(&cell.trim().to_lowercase().as_str())
}

/// With a point or a comma, and perhaps a unit such as `Ma`.
fn age(cell: &str, line: usize) -> Result<Option<f64>> {
    if is_blank(cell) {
        return Ok(None);
    }
    let lower = cell.to_lowercase();
    let number = ["mya", "myr", "ma", "my"]
        .into_iter()
        .find_map(|unit| lower.strip_suffix(unit))
        .unwrap_or(&lower);
    let parsed = number.trim().replace(',', ".").parse();
    parsed.map(Some).map_err(|_| Error::syntax(line, format!("'{}' is not an age", excerpt(cell))))
}

fn tree_pl(lines: &[Row]) -> Result<DateFile> {
    let (mut file, mut names) = (DateFile::default(), Vec::new());
    let settings = || lines.iter().filter(|row| row.cells.len() > 2 && row.cells[1] == "=");
    for Row { line, cells } in settings().filter(|row| row.cells[0] == "mrca") {
        names.push(&cells[2]);
        file.dates
            .calibrations
            .push(Calibration::new(format!("line {line} ({})", cells[2]), &cells[3..]));
    }
    for Row { line, cells } in settings() {
        match (cells[0].as_str(), &cells[2..]) {
            ("numsites", [count]) => file.sites = count.parse().ok(),
            (bound @ ("min" | "max"), [name, value]) => {
                let unknown = || {
                    Error::syntax(
                        *line,
                        format!("no line 'mrca = {} …' says which node this is", excerpt(name)),
                    )
                };
                let calibration = &mut file.dates.calibrations
                    [names.iter().position(|own| *own == name).ok_or_else(unknown)?];
                *if bound == "min" { &mut calibration.min } else { &mut calibration.max } =
                    age(value, *line)?;
            }
            ("min" | "max", _) => {
                return Err(Error::syntax(*line, "expected a line like 'min = NAME 12.5'"));
            }
            _ => {}
        }
    }
    // A node may be named and never given an age.
    file.dates.calibrations.retain(|own| own.min.or(own.max).is_some());
    Ok(file)
}

#[derive(Clone, Copy, PartialEq)]
enum Column {
    Taxa,
    Min,
    Max,
    Fixed,
    Date,
    Name,
}

impl Column {
    fn of(title: &str) -> Option<Self> {
        let title = title.to_lowercase();
        let words = Vec::from_iter(
            title.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()),
        );
        let has = |any: &[&str]| words.iter().any(|word| any.contains(word));
        let is_plain = words
            .iter()
            .skip(1)
            .all(|word| word.len() == 1 || ["name", "id", "names"].contains(word));
        Some(match *words.first()? {
            _ if has(&["min", "minimum", "minage", "lower", "youngest"]) => Self::Min,
            _ if has(&["max", "maximum", "maxage", "upper", "oldest"]) => Self::Max,
            _ if has(&["date", "year"]) => Self::Date,
            "age" | "fixed" | "fixage" => Self::Fixed,
            "taxon" | "taxona" | "taxonb" | "taxa" | "tip" | "tips" | "species" | "sp" | "leaf"
            | "left" | "right"
                if is_plain =>
            {
                Self::Taxa
            }
            "name" | "node" | "clade" | "label" | "id" | "sample" | "strain" | "accession" => {
                Self::Name
            }
            _ => return None,
        })
    }
}

fn table(rows: &[Row]) -> Result<Dates> {
    let titles = |row: &Row| Vec::from_iter(row.cells.iter().map(|cell| Column::of(cell)));
    let is_header = |row: &Row| {
        let says_when =
            titles(row).iter().flatten().any(|own| !matches!(own, Column::Taxa | Column::Name));
        says_when && row.cells.iter().all(|cell| cell.parse::<f64>().is_err())
    };
    let (mut columns, body) = match (
        rows.iter().position(is_header),
        rows.iter().map(|row| row.cells.len()).max(),
    ) {
        (Some(at), _) => (titles(&rows[at]), &rows[at + 1..]),
        (None, Some(2)) => (vec![Some(Column::Taxa), Some(Column::Date)], rows),
        (None, Some(4)) => {
            ([Column::Taxa, Column::Taxa, Column::Min, Column::Max].map(Some).into(), rows)
        }
        _ => {
            let problem = "expected a header with 'taxon_a', 'taxon_b', 'min' and 'max', or with 'taxon' and 'date'";
            return Err(Error::syntax(rows[0].line, problem));
        }
    };
    // R gives its row numbers a column, but no title.
    if body.iter().zip(1..).all(|(row, number)| {
        row.cells.len() == columns.len() + 1 && row.cells[0] == number.to_string()
    }) {
        columns.insert(0, None);
    }
    let cells = |row: &'_ Row, wanted: Column| -> Vec<String> {
        let own = row.cells.iter().zip(&columns).filter(|(_, column)| **column == Some(wanted));
        own.map(|(cell, _)| cell.clone()).collect()
    };

    if columns.contains(&Some(Column::Date)) {
        let dated = |row: &Row| {
            let taxon = [cells(row, Column::Taxa), cells(row, Column::Name), row.cells.clone()]
                .concat()
                .swap_remove(0);
            (row.line, taxon, cells(row, Column::Date).into_iter().next().unwrap_or_default())
        };
        let dated = Vec::from_iter(body.iter().map(dated));
        return dated_nodes(
            dated.iter().map(|(line, taxon, date)| (*line, taxon.as_str(), date.as_str())),
        );
    }
    let mut dates = Dates::default();
    for row in body {
        let mut taxa = cells(row, Column::Taxa);
        taxa.retain(|cell| !is_blank(cell));
        if let [list] = &taxa[..] {
            let separators: &[char] =
                if list.contains([',', ';', '|']) { &[',', ';', '|'] } else { &[' '] };
            taxa = list
                .split(separators)
                .map(|name| name.trim().into())
                .filter(|name: &String| !name.is_empty())
                .collect();
        }
        let name = cells(row, Column::Name).into_iter().find(|cell| !is_blank(cell));
        let name = format!(
            "line {}{}",
            row.line,
            name.map(|name| format!(" ({name})")).unwrap_or_default()
        );
        let bound = |wanted: Column| {
            cells(row, wanted).first().map_or(Ok(None), |cell| age(cell, row.line))
        };
        let (mut min, mut max) = (bound(Column::Min)?, bound(Column::Max)?);
        if min.or(max).is_none() {
            (min, max) = (bound(Column::Fixed)?, bound(Column::Fixed)?);
        }
        dates.calibrations.push(Calibration { name, taxa, min, max });
    }
    if dates.calibrations.is_empty() { Err(Error::whole(ErrorKind::Empty)) } else { Ok(dates) }
}

/// From each line's number, its tip or node, and its date. A node's dates become ages.
fn dated_nodes<'a>(
    entries: impl Iterator<Item = (usize, &'a str, &'a str)> + Clone,
) -> Result<Dates> {
    // The order of day and month is settled if some first or some second number is over 12.
    let exceeds = |at: usize| {
        entries.clone().filter_map(|(.., date)| day_and_month(date)).any(|parts| parts[at] > 12)
    };
    let is_day_first = (exceeds(0) != exceeds(1)).then(|| exceeds(0));

    let (mut dates, mut nodes) = (Dates::default(), Vec::new());
    for (line, target, date) in entries.clone().filter(|(.., date)| !is_blank(date)) {
        let Some([earliest, latest]) = written_range(date, is_day_first) else {
            let problem = match day_and_month(date) {
                Some(_) => "could have either number as its month; write it as year-month-day",
                None => "is not a date; write a decimal year, or year-month-day",
            };
            return Err(Error::syntax(line, format!("'{}' {problem}", excerpt(date))));
        };
        let list = ["mrca(", "ancestor("]
            .into_iter()
            .find_map(|start| target.strip_prefix(start)?.strip_suffix(')'));
        match list.or(Some(target).filter(|target| target.contains(','))) {
            Some(list) => nodes.push((line, Vec::from_iter(list.split(',')), earliest, latest)),
            // A tip with one bound is left for the tree to date.
            None if !(latest - earliest).is_finite() => {}
            None => dates.tips.push(TipDate { taxon: target.into(), earliest, latest }),
        }
    }
    let present = dates.present().unwrap_or(0.0);
    for (line, taxa, earliest, latest) in nodes {
        let age = |date: f64| Some(present - date).filter(|age| age.is_finite());
        let calibration = Calibration::new(format!("line {line}"), taxa);
        dates.calibrations.push(Calibration {
            min: age(latest),
            max: age(earliest),
            ..calibration
        });
    }
    // In LSD2's files for fossils, some tips may be listed as of the present.
    if dates.tips.iter().all(|tip| tip.earliest == present) && !dates.calibrations.is_empty() {
        dates.tips.clear();
    }
    Ok(dates)
}

/// The three numbers of a date whose year comes last.
fn day_and_month(text: &str) -> Option<[i32; 3]> {
    let parts: Vec<&str> = text.split(['/', '.', '-']).collect();
    let [first, second, year] = parts[..] else { return None };
    (year.len() == 4 && first.len() <= 2).then_some([
        first.parse().ok()?,
        second.parse().ok()?,
        year.parse().ok()?,
    ])
}

/// The earliest and the latest that a date, a bound or a range can be.
fn written_range(text: &str, is_day_first: Option<bool>) -> Option<[f64; 2]> {
    let within = |start: &str| text.strip_prefix(start)?.strip_suffix([')', ']']);
    let (first, last) = match (within("l("), within("u("), within("b(")) {
        (Some(first), ..) => (first, ""),
        (_, Some(last), _) => ("", last),
        (.., Some(both)) => both.split_once(',')?,
        _ => within("[").unwrap_or(text).split_once(':').unwrap_or((text, text)),
    };
    let end = |text: &str, open: f64| {
        if is_blank(text) { Some([open; 2]) } else { date_range(text.trim(), is_day_first) }
    };
    Some([end(first, f64::NEG_INFINITY)?[0], end(last, f64::INFINITY)?[1]])
}

/// The same for one date. A day counts as its noon, and a month or a year as a range.
fn date_range(text: &str, is_day_first: Option<bool>) -> Option<[f64; 2]> {
    /// A whole number in this range is a year of the calendar, and so is known only to a year.
    const YEARS: std::ops::RangeInclusive<i32> = 1800..=2200;

    if let Some([first, second, year]) = day_and_month(text) {
        let is_day_first = is_day_first.or((first == second).then_some(true))?;
        let (day, month) = if is_day_first { (first, second) } else { (second, first) };
        return calendar_range(year, Some(month), Some(day));
    } else if let Ok(number) = text.replace(',', ".").parse::<f64>() {
        return match text.parse() {
            Ok(year) if YEARS.contains(&year) => calendar_range(year, None, None),
            _ => number.is_finite().then_some([number; 2]),
        };
    }
    let mut parts = text.split(['-', '/']);
    let year = parts.next().filter(|year| year.len() == 4)?.parse().ok()?;
    let mut next = || match parts.next() {
        None | Some("XX" | "xx" | "00" | "??") => Some(None),
        Some(number) => number.parse().ok().map(Some),
    };
    calendar_range(year, next()?, next()?)
}

fn calendar_range(year: i32, month: Option<i32>, day: Option<i32>) -> Option<[f64; 2]> {
    let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    let months = [31, 28 + i32::from(is_leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    let days: i32 = months.iter().sum();
    let mut ends = [1, days];
    if let Some(month) = month {
        let at = usize::try_from(month - 1).ok().filter(|&at| at < 12)?;
        let before: i32 = months[..at].iter().sum();
        ends = match day {
            Some(day) if !(1..=months[at]).contains(&day) => return None,
            Some(day) => [before + day; 2],
            None => [before + 1, before + months[at]],
        };
    }
    Some(ends.map(|day| f64::from(year) + (f64::from(day) - 0.5) / f64::from(days)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Dates> {
        read_dates("dates", text.as_bytes()).map(|file| file.dates)
    }

    #[test]
    fn every_spelling_gives_the_same_calibrations() {
        for text in [
            "taxon_a\ttaxon_b\tmin\tmax\na\tb\t1.5\t2\na\tc\t3\t\n",
            "Fossils\nNode;Tip 1;Tip 2;Minimum age (Ma);Maximum age (Ma)\nAB;a;b;1,5;2\nAC;a;c;3;NA\n",
            "taxa,min_age,max_age\n\"a, b\",1.5 Ma,2\na c,3,\n",
            "a b 1.5 2\na c 3 NA\n",
            "[a note]\nmrca = AB a b\nmin = AB 1.5\nmax=AB 2 # late\nmrca = AC a c\nmin = AC 3\nthorough\n",
            "2\nmrca(a,b) b(-2,-1.5)\nmrca(a,c) u(-3)\n",
            "a,b -2:-1.5\na,c NA:-3\n",
        ] {
            let found = read(text).unwrap().calibrations;
            let found =
                Vec::from_iter(found.iter().map(|own| (own.taxa.join(" "), own.min, own.max)));
            assert_eq!(
                found,
                [("a b".into(), Some(1.5), Some(2.0)), ("a c".into(), Some(3.0), None)],
                "{text}"
            );
        }
    }

    #[test]
    fn a_partial_date_is_a_range_and_an_ambiguous_one_needs_the_file_to_settle_it() {
        let days = |text: &str| {
            let day = |date: f64| ((date - 2020.0) * 366.0 + 0.5).round() as i32;
            Vec::from_iter(
                read(text).unwrap().tips.iter().map(|tip| [day(tip.earliest), day(tip.latest)]),
            )
        };
        let table = "strain,country,date\na,UK,2020-02-03\nb,UK,2020-02\nc,UK,2020\nd,UK,2020-02-XX\ne,UK,?\n";
        assert_eq!(days(table), [[34, 34], [32, 60], [1, 366], [32, 60]]);
        assert_eq!(days("a 03/02/2020\nb 25/01/2020\n"), [[34, 34], [25, 25]]);
        assert_eq!(days("a 02/03/2020\nb 01/25/2020\n"), [[34, 34], [25, 25]]);
        assert_eq!(read("a 03/02/2020\nb 04/01/2020\n").unwrap_err().line(), Some(1));
        assert_eq!(read("taxon,date\na,2020-02-30\n").unwrap_err().line(), Some(2));
    }
}
