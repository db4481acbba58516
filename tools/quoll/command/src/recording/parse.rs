//! Reads a recording's CSV text. Every mistake is found here, before boot.

use quoll_protocol::sensor::{Sample, Sensor};

const COLUMNS: [&str; 5] = ["time", "sensor", "x", "y", "z"];
/// The driver runs above every Linux thread, so its work is bounded.
const MIN_INTERVAL_NS: u64 = 100_000;
const MAX_LENGTH_NS: f64 = 365.0 * 24.0 * 3600e9;

/// The samples in order, with the first at time 0, or the first mistake with its line.
pub fn parse(bytes: &[u8]) -> Result<Vec<Sample>, (u32, String)> {
    let text = quoll_text::decode(bytes).map_err(|error| (error.line, error.to_string()))?;
    let is_blank = |line: &str| line.chars().all(|letter| letter.is_whitespace() || ",;\"".contains(letter));
    let is_remark = |line: &str| {
        let line = line.trim_start().trim_start_matches('"');
        // A spreadsheet's #N/A is a mistake, not a comment.
        line.split_whitespace().next() == Some("#")
            || line.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("sep="))
    };
    let lines: Vec<_> = text.lines().zip(1..).filter(|(line, _)| !is_blank(line) && !is_remark(line)).collect();
    let mut lines = lines[titles(&lines)..].iter().copied().peekable();
    let empty = || (1, "the file has no samples".to_owned());
    let &(first, number) = lines.peek().ok_or_else(empty)?;
    let mut table = Table::new(first);
    if table.read_header(first).map_err(|cause| (number, cause))? {
        lines.next();
        if let Some(&(line, number)) = lines.peek()
            && table.read_units(line).map_err(|cause| (number, cause))?
        {
            lines.next();
        }
    }
    let rows =
        lines.map(|(line, number)| table.read_row(line).map(|row| (number, row)).map_err(|cause| (number, cause)));
    let rows = rows.collect::<Result<Vec<_>, _>>()?;
    let start = rows.iter().map(|(_, row)| row.time).reduce(f64::min).ok_or_else(empty)?;

    let mut samples = Vec::new();
    let mut previous = [None; Sensor::ALL.len()];
    for (number, Row { time, sensor, values }) in rows {
        let time_ns = ((time - start) * table.unit_ns.unwrap_or(1e9)).round();
        if time_ns > MAX_LENGTH_NS {
            let hint = "times are in seconds, unless the header says time_ms, time_us or time_ns";
            return Err((number, format!("this is more than a year after the first sample; {hint}")));
        }
        let time_ns = time_ns as u64;
        if let Some((line, last_ns)) = previous[sensor as usize].replace((number, time_ns))
            && time_ns < last_ns + MIN_INTERVAL_NS
        {
            return Err((
                number,
                format!("this is not 0.1 ms or more after the {}'s sample on line {line}", sensor.name()),
            ));
        }
        samples.push(Sample::new(sensor, time_ns, values));
    }
    samples.sort_by_key(|sample| sample.time_ns);
    Ok(samples)
}

/// How many lines stand above the header. Only lines with no number in a cell of its own can.
fn titles(lines: &[(&str, u32)]) -> usize {
    let mut headers =
        lines.iter().map(|(line, _)| Table::new(line).read_header(line)).take_while(|it| *it != Ok(false));
    headers.position(|header| header.is_ok()).unwrap_or(0)
}

fn is_number(cell: &str) -> bool {
    cell.replace(',', ".").parse::<f64>().is_ok()
}

fn words(cell: &str) -> Vec<&str> {
    cell.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty()).collect()
}

/// `None` if there are no words.
fn unit_ns(words: &[&str]) -> Result<Option<f64>, String> {
    Ok(Some(match words.join(" ").as_str() {
        "" => return Ok(None),
        "s" | "sec" | "seconds" => 1e9,
        "ms" => 1e6,
        "us" | "µs" | "μs" => 1e3,
        "ns" => 1.0,
        unit => return Err(format!("'{unit}' is not a unit of time; use s, ms, us or ns")),
    }))
}

struct Row {
    time: f64,
    sensor: Sensor,
    values: [f32; 3],
}

struct Table {
    splitter: csv_core::Reader,
    /// Where each of [`COLUMNS`] is.
    places: [usize; 5],
    width: usize,
    /// If the file gives one.
    unit_ns: Option<f64>,
    /// The first that was seen.
    decimal_mark: Option<char>,
}

impl Table {
    fn new(first_line: &str) -> Self {
        let delimiter = [b';', b'\t', b'|'].into_iter().find(|&byte| first_line.matches(char::from(byte)).count() >= 2);
        let splitter = csv_core::ReaderBuilder::new().delimiter(delimiter.unwrap_or(b',')).build();
        Self { splitter, places: [0, 1, 2, 3, 4], width: COLUMNS.len(), unit_ns: None, decimal_mark: None }
    }

    /// In lower case, and without the empty ones at the end.
    fn cells(&mut self, line: &str) -> Vec<String> {
        let (mut rest, mut cell, mut cells) = (line.as_bytes(), vec![0; line.len() + 1], Vec::new());
        let mut filled = 0;
        self.splitter.reset();
        loop {
            let (result, read, written) = self.splitter.read_field(rest, &mut cell[filled..]);
            (rest, filled) = (&rest[read..], filled + written);
            match result {
                csv_core::ReadFieldResult::Field { .. } => {
                    let text = String::from_utf8_lossy(&cell[..std::mem::take(&mut filled)]);
                    cells.push(text.trim().trim_matches('"').to_lowercase());
                }
                csv_core::ReadFieldResult::InputEmpty => {}
                _ => break,
            }
        }
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        cells
    }

    /// False if the line is a sample.
    fn read_header(&mut self, line: &str) -> Result<bool, String> {
        let cells = self.cells(line);
        if cells.iter().any(|cell| is_number(cell)) {
            return Ok(false);
        }
        // A name may have a unit after it.
        let names: Vec<_> = cells.iter().map(|cell| words(cell)).collect();
        for (place, column) in self.places.iter_mut().zip(COLUMNS) {
            let mut found = (0..names.len()).filter(|&at| names[at].first().is_some_and(|&name| name == column));
            *place = match (found.next(), found.next()) {
                (Some(at), None) => at,
                (None, _) => return Err(format!("this header has no '{column}'; it needs {}", COLUMNS.join(", "))),
                _ => return Err(format!("this header has '{column}' twice")),
            };
        }
        self.width = cells.len();
        self.unit_ns = unit_ns(&names[self.places[0]][1..])?;
        Ok(true)
    }

    /// Whether the line, which is below the header, gives the columns' units.
    fn read_units(&mut self, line: &str) -> Result<bool, String> {
        let cells = self.cells(line);
        if cells.iter().any(|cell| is_number(cell)) {
            return Ok(false);
        }
        match (self.unit_ns, unit_ns(&words(cells.get(self.places[0]).map_or("", String::as_str)))?) {
            (Some(above), Some(here)) if above != here => return Err("the header has another unit of time".into()),
            (above, here) => self.unit_ns = above.or(here),
        }
        Ok(true)
    }

    fn read_row(&mut self, line: &str) -> Result<Row, String> {
        let cells = self.cells(line);
        if cells.len() > self.width {
            let hint = "with decimal commas, separate them by semicolons";
            return Err(format!("there are {} values, not {}; {hint}", cells.len(), self.width));
        }
        let places = self.places;
        let cell = |column: usize| {
            let text = cells.get(places[column]).filter(|text| !text.is_empty());
            text.ok_or_else(|| format!("{} is missing; a line has {}", COLUMNS[column], COLUMNS.join(", ")))
        };
        let name = cell(1)?;
        let sensor = [Sensor::Accelerometer, Sensor::Magnetometer].into_iter().find(|sensor| sensor.name() == name);
        let sensor = sensor.ok_or_else(|| format!("'{name}' is not accelerometer or magnetometer"))?;
        let mut number = |column| self.number(cell(column)?).map_err(|cause| format!("{}: {cause}", COLUMNS[column]));
        Ok(Row { time: number(0)?, sensor, values: [number(2)?, number(3)?, number(4)?].map(|value| value as f32) })
    }

    fn number(&mut self, text: &str) -> Result<f64, String> {
        let value =
            text.replace(',', ".").replace('−', "-").parse().ok().filter(|&value: &f64| (value as f32).is_finite());
        let value = value.ok_or_else(|| format!("'{text}' is not a number"))?;
        match text.chars().find(|letter| ".,".contains(*letter)) {
            // One of them may be separating thousands.
            Some(mark) if *self.decimal_mark.get_or_insert(mark) != mark => {
                Err(format!("'{text}' has another decimal mark than the numbers before it"))
            }
            _ => Ok(value),
        }
    }
}
