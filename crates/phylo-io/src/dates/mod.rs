//! Fossils and tip dates: tables, treePL's configuration, and the date files of LSD2 and IQ-TREE.

mod calendar;

use std::io::Read;

use phylo_core::{Calibration, Dates, TipDate};

use self::calendar::{day_and_month, false_year, is_blank, written_range};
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
    if number.trim().split_once(',').is_some_and(|(units, rest)| units != "0" && rest.len() == 3) {
        let problem = "may have a decimal comma, or one between thousands; write it with neither";
        return Err(Error::syntax(line, format!("'{}' {problem}", excerpt(cell))));
    }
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
    /// How uncertain an age is.
    Spread,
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
            _ if has(&["sd", "stdev", "sigma", "error", "se"]) => Self::Spread,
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

/// Of the `columns` of dates, that of the sampling. Databases also say when a record was made.
fn sampling_column(header: &Row, columns: &[usize]) -> Result<usize> {
    let title = |at: usize| header.cells[at].to_lowercase();
    let says = |at: usize, any: &[&str]| any.iter().any(|word| title(at).contains(word));
    let of_records = ["releas", "submi", "updat", "creat", "publi", "receiv", "sequenc", "birth"];
    let rank = |&at: &usize| match at {
        _ if says(at, &of_records) => None,
        _ if says(at, &["collect", "sampl", "isolat"]) => Some(usize::from(says(at, &["year"]))),
        _ if title(at) == "date" => Some(2),
        _ => Some(3 + usize::from(says(at, &["year"]))),
    };
    let best = columns.iter().filter_map(rank).min();
    match Vec::from_iter(columns.iter().filter(|at| best.is_some() && rank(at) == best))[..] {
        [&only] => Ok(only),
        _ => {
            let titles = Vec::from_iter(columns.iter().map(|&at| &*header.cells[at])).join(", ");
            let problem = format!(
                "it is not plain which column says when each tip was sampled ({titles}); give \
                 that one the title 'collection date'"
            );
            Err(Error::syntax(header.line, problem))
        }
    }
}

fn table(rows: &[Row]) -> Result<Dates> {
    let titles = |row: &Row| Vec::from_iter(row.cells.iter().map(|cell| Column::of(cell)));
    let is_header = |row: &Row| {
        let says_when =
            titles(row).iter().flatten().any(|own| !matches!(own, Column::Taxa | Column::Name));
        says_when && row.cells.iter().all(|cell| cell.parse::<f64>().is_err())
    };
    let header = rows.iter().position(is_header);
    let (mut columns, body) = match (header, rows.iter().map(|row| row.cells.len()).max()) {
        (Some(at), _) => (titles(&rows[at]), &rows[at + 1..]),
        (None, Some(2)) => (vec![Some(Column::Taxa), Some(Column::Date)], rows),
        (None, Some(4)) => {
            ([Column::Taxa, Column::Taxa, Column::Min, Column::Max].map(Some).into(), rows)
        }
        _ => {
            let problem = "expected a header with 'taxon_a', 'taxon_b', 'min' and 'max', or with 'taxon' \
                 and 'date'";
            return Err(Error::syntax(rows[0].line, problem));
        }
    };
    let titled = |wanted: Column| {
        Vec::from_iter((0..columns.len()).filter(|&at| columns[at] == Some(wanted)))
    };
    // A table of fossils may give the year of each paper, and one of patients their ages.
    let has_ages = !(titled(Column::Min).is_empty() && titled(Column::Max).is_empty())
        || !titled(Column::Fixed).is_empty() && titled(Column::Taxa).len() > 1;
    let of_dates = titled(Column::Date);
    let chosen = match header {
        _ if has_ages || of_dates.is_empty() => None,
        Some(at) => Some(sampling_column(&rows[at], &of_dates)?),
        None => Some(of_dates[0]),
    };
    for at in of_dates.into_iter().filter(|&at| Some(at) != chosen) {
        columns[at] = None;
    }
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
        let says =
            |words: &[&str]| row.cells.iter().any(|cell| words.contains(&&*cell.to_lowercase()));
        if says(&["stem"]) {
            let problem = "an age here is that of the taxa's last common ancestor; for a stem age, \
                           name a taxon of the group and one of its sister group, and delete 'stem'";
            return Err(Error::syntax(row.line, problem));
        } else if min.or(max).is_none() {
            if cells(row, Column::Spread).iter().any(|cell| !is_blank(cell)) {
                let problem = "an age with an error is not supported; give a 'min' and a 'max'";
                return Err(Error::syntax(row.line, problem));
            }
            let age = bound(Column::Fixed)?;
            min = age.filter(|_| !says(&["max", "maximum"]));
            max = age.filter(|_| !says(&["min", "minimum"]));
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

    let known = Vec::from_iter(entries.clone().filter(|(.., date)| !is_blank(date)));
    if let Some((at, problem)) = false_year(&Vec::from_iter(known.iter().map(|own| own.2))) {
        return Err(Error::syntax(known[at].0, format!("'{}' {problem}", known[at].2)));
    }

    let (mut dates, mut nodes) = (Dates::default(), Vec::new());
    for (line, target, date) in known {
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
            "taxon_a,taxon_b,min,max,author,year\na,b,1.5,2,X,2001\na,c,3,,Y,2015\n",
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
        for day in ["20200203", "03-Feb-2020", "\"Feb 3, 2020\"", "2020-02-03T10:00:00Z"] {
            assert_eq!(days(&format!("taxon,date\na,{day}\n")), [[34, 34]], "{day}");
        }
        assert_eq!(days("taxon,date\na,Feb-2020\nb,02/2020\n"), [[32, 60], [32, 60]]);
        let two = "strain,age,date_submitted,Collection_Date\na,71,2022-01-01,2020-02-03\n";
        assert_eq!(days(two), [[34, 34]]);
    }

    #[test]
    fn what_would_be_misread_is_refused_with_its_line() {
        for (text, line) in [
            ("taxon,release date\na,2020-02-03\n", 1),
            ("taxon,date\na,42744\nb,43000\n", 2),
            ("taxon,date\na,2020-02-03\nb,43000\n", 3),
            ("taxon,date\na,2020-02-03\nb,0\n", 3),
            ("taxon,date\na,03.2016\nb,11.2020\n", 2),
            ("taxon_a,taxon_b,min,max,node\na,b,4,5,stem\n", 2),
            ("taxon_a,taxon_b,age,sd\na,b,10,2\n", 2),
            ("taxon_a,taxon_b,min,max\na,b,\"45,000\",\n", 2),
        ] {
            assert_eq!(read(text).unwrap_err().line(), Some(line), "{text}");
        }
        let typed = read("taxon_a,taxon_b,age,type\na,b,10,min\n").unwrap().calibrations;
        assert_eq!((typed[0].min, typed[0].max), (Some(10.0), None));
    }
}
