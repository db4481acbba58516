//! Alarms in the order of their times, and then of their priorities. Every operation takes logarithmic time.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use quoll_realtime::Priority;

/// A client, and its id for the alarm.
pub type Name = (u64, u32);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Alarm<T> {
    pub name: Name,
    pub due_ns: u64,
    pub priority: Priority,
    pub payload: T,
}

type Place = (u64, Reverse<Priority>, u64);

pub struct Timetable<T> {
    by_time: BTreeMap<Place, Alarm<T>>,
    by_name: BTreeMap<Name, Place>,
    /// How many alarms have each priority, and how many each client has.
    priorities: BTreeMap<Priority, usize>,
    clients: BTreeMap<u64, usize>,
    added: u64,
}

fn decrease<K: Ord>(counts: &mut BTreeMap<K, usize>, key: K) {
    if counts.get_mut(&key).is_some_and(|count| std::mem::replace(count, *count - 1) == 1) {
        counts.remove(&key);
    }
}

impl<T> Default for Timetable<T> {
    fn default() -> Self {
        let (by_time, by_name, priorities, clients) = Default::default();
        Self { by_time, by_name, priorities, clients, added: 0 }
    }
}

impl<T> Timetable<T> {
    /// It replaces one of the same name.
    pub fn add(&mut self, alarm: Alarm<T>) {
        self.remove(alarm.name);
        self.added += 1;
        let place = (alarm.due_ns, Reverse(alarm.priority), self.added);
        *self.priorities.entry(alarm.priority).or_default() += 1;
        *self.clients.entry(alarm.name.0).or_default() += 1;
        self.by_name.insert(alarm.name, place);
        self.by_time.insert(place, alarm);
    }

    pub fn remove(&mut self, name: Name) -> Option<Alarm<T>> {
        let alarm = self.by_time.remove(&self.by_name.remove(&name)?)?;
        decrease(&mut self.priorities, alarm.priority);
        decrease(&mut self.clients, name.0);
        Some(alarm)
    }

    pub fn first(&self) -> Option<&Alarm<T>> {
        self.by_time.values().next()
    }

    pub fn any_of(&self, client: u64) -> Option<Name> {
        self.by_name.range((client, 0)..=(client, u32::MAX)).next().map(|(&name, _)| name)
    }

    pub fn count_of(&self, client: u64) -> usize {
        self.clients.get(&client).copied().unwrap_or(0)
    }

    pub fn highest_priority(&self) -> Option<Priority> {
        self.priorities.keys().next_back().copied()
    }
}

#[test]
fn alarms_come_by_time_then_priority_then_age() {
    let mut table = Timetable::default();
    for (id, due_ns, priority) in [(1, 20, 9), (2, 10, 1), (3, 10, 5), (4, 10, 5), (5, 5, 50), (5, 30, 0)] {
        table.add(Alarm { name: (7, id), due_ns, priority: Priority::new(priority), payload: () });
    }
    assert_eq!((table.highest_priority(), table.count_of(7)), (Some(Priority::new(9)), 5));
    let order: Vec<_> = std::iter::from_fn(|| table.remove(table.first()?.name)).map(|alarm| alarm.name.1).collect();
    assert_eq!((order, table.any_of(7), table.highest_priority()), (vec![3, 4, 2, 1, 5], None, None));
}
