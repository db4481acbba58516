//! The file in which the strokes are kept for the next run.
//!
//! Each stroke is a line: its colour in hexadecimal, its width, and the x and y of each point. So a new stroke is added at the
//! end and an undone one is cut off, and a power cut can spoil only the last line.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;

use quoll_app::tiny_skia::Point;

use crate::paper::{Brush, Stroke};

pub struct Drawing {
    file: File,
    /// Where each stroke's line ends.
    ends: Vec<u64>,
}

fn parse(line: &[u8]) -> Option<Stroke> {
    let mut words = str::from_utf8(line).ok()?.strip_suffix('\n')?.split(' ');
    let rgb = u32::from_str_radix(words.next()?, 16).ok()?;
    let numbers: Vec<f32> =
        words.map(|word| word.parse().ok().filter(|number: &f32| number.abs() < 1e5)).collect::<Option<_>>()?;
    let (&width, (points @ [_, ..], [])) = numbers.split_first().map(|(width, rest)| (width, rest.as_chunks()))? else {
        return None;
    };
    Some(Stroke { brush: Brush { rgb, width }, points: points.iter().map(|&[x, y]| Point::from_xy(x, y)).collect() })
}

fn line_of(Stroke { brush, points }: &Stroke) -> String {
    let points: String = points.iter().map(|point| format!(" {} {}", point.x, point.y)).collect();
    format!("{:06x} {}{points}\n", brush.rgb, brush.width)
}

impl Drawing {
    /// Returns the strokes too. A line that is none is passed over.
    pub fn open(path: &Path) -> io::Result<(Self, Vec<Stroke>)> {
        let writable = File::options().read(true).write(true).create(true).truncate(false).open(path);
        let (mut file, mut text) = (writable.or_else(|error| File::open(path).map_err(|_| error))?, Vec::new());
        file.read_to_end(&mut text)?;
        let mut end = 0;
        let lines = text.split_inclusive(|&byte| byte == b'\n').filter_map(|line| {
            end += line.len() as u64;
            Some((end, parse(line)?))
        });
        let (ends, strokes) = lines.unzip();
        Ok((Self { file, ends }, strokes))
    }

    /// Call it whenever a stroke has been finished or any have been taken away. The change lasts once it has returned.
    pub fn follow(&mut self, strokes: &[Stroke]) -> io::Result<()> {
        if strokes.len() == self.ends.len() {
            return Ok(());
        }
        self.ends.truncate(strokes.len());
        let end = |ends: &[u64]| ends.last().copied().unwrap_or(0);
        self.file.set_len(end(&self.ends))?;
        for line in strokes[self.ends.len()..].iter().map(line_of) {
            self.file.write_all_at(line.as_bytes(), end(&self.ends))?;
            self.ends.push(end(&self.ends) + line.len() as u64);
        }
        self.file.sync_data()
    }
}

#[test]
fn strokes_come_back_without_those_undone_or_torn() {
    let stroke = |x: f32| Stroke {
        brush: Brush { rgb: 0xf0, width: 2.5 },
        points: vec![Point::from_xy(x, 1.0), Point::from_xy(3.5, 4.0)],
    };
    let (directory, strokes) = (tempfile::tempdir().unwrap(), [stroke(1.0), stroke(2.0), stroke(3.0)]);
    let path = directory.path().join("drawing");
    std::fs::write(&path, "0000f0 2.5 1 1 3.5 4\nnonsense\n0000f0 2.5 NaN 1\n0000f0 2.5 9").unwrap();
    let (mut drawing, found) = Drawing::open(&path).unwrap();
    assert_eq!(found, strokes[..1]);
    [3, 2].into_iter().for_each(|count| drawing.follow(&strokes[..count]).unwrap());
    assert_eq!(Drawing::open(&path).unwrap().1, strokes[..2]);
}
