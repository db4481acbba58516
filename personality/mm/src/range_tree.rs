//! An AVL tree of disjoint ranges. Each node knows the widest gap among those beneath it, so room is found in one descent.
//!
//! Its functions recurse, but a tree of a million ranges is less than 30 levels deep.

use alloc::boxed::Box;
use core::cmp::Ordering;
use core::ops::Range;

type Link<T> = Option<Box<Node<T>>>;

const BELOW: usize = 0;
const ABOVE: usize = 1;

pub struct Node<T> {
    pub range: Range<u64>,
    pub value: T,
    children: [Link<T>; 2],
    /// From the first start to the last end, of this node and all beneath it.
    span: Range<u64>,
    /// The widest gap within the span.
    widest: u64,
    height: u8,
}

pub struct RangeTree<T>(Link<T>);

impl<T> Default for RangeTree<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T> RangeTree<T> {
    /// The range that holds `address`, or else the next one.
    #[inline]
    pub fn at_or_above(&self, address: u64) -> Option<&Node<T>> {
        let (mut link, mut next) = (&self.0, None);
        while let Some(node) = link {
            if address >= node.range.end {
                link = &node.children[ABOVE];
            } else if address < node.range.start {
                (link, next) = (&node.children[BELOW], Some(&**node));
            } else {
                return Some(node);
            }
        }
        next
    }

    /// `range` must be free.
    pub fn insert(&mut self, range: Range<u64>, value: T) {
        let node = Node { span: range.clone(), range, value, children: [None, None], widest: 0, height: 1 };
        insert(&mut self.0, Box::new(node));
    }

    /// Takes out the range that begins at `start`, which must be there.
    pub fn remove(&mut self, start: u64) -> T {
        remove(&mut self.0, start).value
    }

    /// Moves the ends of the range that begins at `start`, but not onto another.
    pub fn resize(&mut self, start: u64, range: Range<u64>) {
        resize(&mut self.0, start, range);
    }

    pub fn value_mut(&mut self, start: u64) -> Option<&mut T> {
        let mut node = self.0.as_mut()?;
        while node.range.start != start {
            node = node.children[usize::from(start > node.range.start)].as_mut()?;
        }
        Some(&mut node.value)
    }

    /// The highest start in `bounds` of `bytes` that are free.
    pub fn highest_gap(&self, bounds: Range<u64>, bytes: u64) -> Option<u64> {
        highest_gap(&self.0, bounds, bytes)
    }
}

fn height<T>(link: &Link<T>) -> u8 {
    link.as_ref().map_or(0, |node| node.height)
}

impl<T> Node<T> {
    /// Works out its summary from those of its children. Returns how much taller the upper one is.
    #[inline(always)]
    fn summarise(&mut self) -> i8 {
        let (mut span, mut widest, mut heights) = (self.range.clone(), 0, [0; 2]);
        if let Some(below) = &self.children[BELOW] {
            widest = below.widest.max(self.range.start - below.span.end);
            (span.start, heights[BELOW]) = (below.span.start, below.height);
        }
        if let Some(above) = &self.children[ABOVE] {
            widest = widest.max(above.widest).max(above.span.start - self.range.end);
            (span.end, heights[ABOVE]) = (above.span.end, above.height);
        }
        (self.span, self.widest, self.height) = (span, widest, 1 + heights[BELOW].max(heights[ABOVE]));
        heights[ABOVE] as i8 - heights[BELOW] as i8
    }
}

/// Lifts the child on `side` into the place of `node`.
fn rotate<T>(node: &mut Box<Node<T>>, side: usize) {
    let Some(mut other) = node.children[side].take() else { return };
    node.children[side] = other.children[1 - side].take();
    node.summarise();
    core::mem::swap(node, &mut other);
    node.children[1 - side] = Some(other);
    node.summarise();
}

#[inline(always)]
fn balance<T>(node: &mut Box<Node<T>>) {
    let lean = node.summarise();
    if lean.abs() > 1 {
        straighten(node, usize::from(lean > 0));
    }
}

#[inline(never)]
fn straighten<T>(node: &mut Box<Node<T>>, taller: usize) {
    if let Some(child) = &mut node.children[taller]
        && height(&child.children[1 - taller]) > height(&child.children[taller])
    {
        rotate(child, 1 - taller);
    }
    rotate(node, taller);
}

fn insert<T>(link: &mut Link<T>, new: Box<Node<T>>) {
    let Some(node) = link else { return *link = Some(new) };
    insert(&mut node.children[usize::from(new.range.start > node.range.start)], new);
    balance(node);
}

fn remove<T>(link: &mut Link<T>, start: u64) -> Box<Node<T>> {
    let node = link.as_mut().expect("the range is in the tree");
    if start != node.range.start {
        let removed = remove(&mut node.children[usize::from(start > node.range.start)], start);
        balance(node);
        return removed;
    }
    let heir = match core::mem::take(&mut node.children) {
        [None, only] | [only, None] => only,
        [below, Some(above)] => {
            let (next, mut above) = (above.span.start, Some(above));
            let mut heir = remove(&mut above, next);
            heir.children = [below, above];
            balance(&mut heir);
            Some(heir)
        }
    };
    core::mem::replace(link, heir).expect("the range is in the tree")
}

fn resize<T>(link: &mut Link<T>, start: u64, range: Range<u64>) {
    let node = link.as_mut().expect("the range is in the tree");
    match start.cmp(&node.range.start) {
        Ordering::Equal => node.range = range,
        order => resize(&mut node.children[usize::from(order.is_gt())], start, range),
    }
    node.summarise();
}

/// No range but those of `link` lies in `bounds`.
fn highest_gap<T>(link: &Link<T>, bounds: Range<u64>, bytes: u64) -> Option<u64> {
    let top = bounds.end.checked_sub(bytes).filter(|&top| top >= bounds.start)?;
    let Some(node) = link.as_ref().filter(|node| top < node.span.end) else { return Some(top) };
    let (Range { start, end }, [below, above]) = (node.range.clone(), &node.children);
    if node.widest < bytes {
        return highest_gap::<T>(&None, bounds.start..bounds.end.min(node.span.start), bytes);
    }
    highest_gap(above, bounds.start.max(end)..bounds.end, bytes)
        .or_else(|| highest_gap(below, bounds.start..bounds.end.min(start), bytes))
}
