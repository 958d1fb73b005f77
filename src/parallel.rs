//! Work on many threads whose results are taken in their original order.

use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError, mpsc};

use anyhow::{Result, anyhow};

use crate::error::contain;

/// Hands one result on. A task may call it any number of times.
pub type Emit<'a, O> = &'a mut dyn FnMut(O) -> Result<()>;

/// A task with more results than this waits for its turn, so that memory stays bounded.
pub const HELD_RESULTS: usize = 2;

/// Locks a mutex. A panic elsewhere has already become the run's error, so poisoning is ignored.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Queue<O> {
    /// The task whose results are taken next.
    turn: usize,
    finished: BTreeMap<usize, (Vec<O>, Result<()>)>,
    failure: Option<anyhow::Error>,
}

struct Sequencer<O, C> {
    queue: Mutex<Queue<O>>,
    advanced: Condvar,
    consume: Mutex<C>,
}

impl<O, C: FnMut(O) -> Result<()>> Sequencer<O, C> {
    /// Waits until `task` is at most `distance` from its turn. False once the run has failed.
    fn wait(&self, task: usize, distance: usize) -> bool {
        let waiting = |queue: &mut Queue<O>| queue.failure.is_none() && task > queue.turn + distance;
        let queue = self.advanced.wait_while(lock(&self.queue), waiting);
        queue.unwrap_or_else(PoisonError::into_inner).failure.is_none()
    }

    fn take(&self, results: impl IntoIterator<Item = O>) -> Result<()> {
        contain(|| results.into_iter().try_for_each(&mut *lock(&self.consume)))
    }

    /// Files a task's results, then takes all whose turn has come.
    fn finish(&self, task: usize, results: Vec<O>, outcome: Result<()>) {
        let mut queue = lock(&self.queue);
        queue.finished.insert(task, (results, outcome));
        while queue.failure.is_none() {
            let turn = queue.turn;
            let Some((results, outcome)) = queue.finished.remove(&turn) else { break };
            drop(queue);
            let outcome = self.take(results).and(outcome);
            queue = lock(&self.queue);
            queue.turn += 1;
            queue.failure = outcome.err();
            self.advanced.notify_all();
        }
    }
}

/// Runs `work` on each task that `claim` yields and gives the results to `consume` in task order.
/// The error returned is the earliest in that order. Returns each thread's state.
pub fn ordered<T, S: Send, O: Send>(
    threads: usize,
    claim: impl FnMut() -> Result<Option<T>> + Send,
    new_state: impl Fn() -> S + Sync,
    work: impl Fn(&mut S, T, Emit<O>) -> Result<()> + Sync,
    consume: impl FnMut(O) -> Result<()> + Send,
) -> Result<Vec<S>> {
    ordered_holding(HELD_RESULTS, threads, claim, new_state, work, consume)
}

/// Like [`ordered`], where a task may hold `most_held` results before it waits for its turn.
pub fn ordered_holding<T, S: Send, O: Send>(
    most_held: usize,
    threads: usize,
    claim: impl FnMut() -> Result<Option<T>> + Send,
    new_state: impl Fn() -> S + Sync,
    work: impl Fn(&mut S, T, Emit<O>) -> Result<()> + Sync,
    consume: impl FnMut(O) -> Result<()> + Send,
) -> Result<Vec<S>> {
    let sequencer = Sequencer {
        queue: Mutex::new(Queue { turn: 0, finished: BTreeMap::new(), failure: None }),
        advanced: Condvar::new(),
        consume: Mutex::new(consume),
    };
    let source = Mutex::new((0, Some(claim)));
    let next = || {
        let (claimed, claim) = &mut *lock(&source);
        if !sequencer.wait(*claimed, threads + 1) {
            return None;
        }
        let task = contain(claim.as_mut()?).transpose();
        if !matches!(task, Some(Ok(_))) {
            *claim = None;
        }
        *claimed += 1;
        Some((*claimed - 1, task?))
    };
    let worker = || {
        // Every core already has a worker, so Polars must not hand its steps to a second pool.
        polars_async::executor::ALLOW_RAYON_THREADS.set(false);
        let mut state = new_state();
        while let Some((number, task)) = next() {
            let mut held = Vec::new();
            let mut emit = |result| {
                held.push(result);
                if held.len() <= most_held {
                    Ok(())
                } else if sequencer.wait(number, 0) {
                    sequencer.take(held.drain(..))
                } else {
                    Err(anyhow!("an earlier step failed"))
                }
            };
            let outcome = task.and_then(|task| contain(|| work(&mut state, task, &mut emit)));
            sequencer.finish(number, held, outcome);
        }
        state
    };
    let states = std::thread::scope(|scope| {
        let spawn = |_| std::thread::Builder::new().stack_size(8 << 20).spawn_scoped(scope, worker);
        let workers: Vec<_> = (0..threads).map(spawn).collect();
        let join = |worker: std::io::Result<std::thread::ScopedJoinHandle<S>>| {
            worker?.join().map_err(|_| anyhow!("a worker thread failed"))
        };
        workers.into_iter().map(join).collect::<Result<Vec<S>>>()
    });
    let failure = lock(&sequencer.queue).failure.take();
    failure.map_or(states, Err)
}

/// Maps `items` on all threads, keeping their order.
pub fn map<T: Send, O: Send>(
    threads: usize,
    mut items: impl Iterator<Item = T> + Send,
    work: impl Fn(T) -> Result<O> + Sync,
) -> Result<Vec<O>> {
    let mut results = Vec::new();
    let keep = |result| {
        results.push(result);
        Ok(())
    };
    ordered(threads, || Ok(items.next()), || (), |_, item, emit| emit(work(item)?), keep)?;
    Ok(results)
}

/// Like [`ordered`], for tasks that `produce` pushes while it runs on the calling thread.
pub fn pushed<T: Send, O: Send, R>(
    threads: usize,
    produce: impl FnOnce(&mut (dyn FnMut(T) -> Result<()> + Send)) -> Result<R>,
    work: impl Fn(T) -> Result<O> + Sync,
    consume: impl FnMut(O) -> Result<()> + Send,
) -> Result<R> {
    let (sender, receiver) = mpsc::sync_channel(0);
    let work = &work;
    std::thread::scope(|scope| {
        let pool = scope.spawn(move || {
            ordered(threads, move || Ok(receiver.recv().ok()), || (), |_, task, emit| emit(work(task)?), consume)
        });
        let produced = produce(&mut move |task| sender.send(task).map_err(|_| anyhow!("a later step failed")));
        pool.join().map_err(|_| anyhow!("a worker thread failed"))??;
        produced
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_keep_their_order_however_many_a_task_has() {
        let (mut tasks, mut seen) = (0..200, Vec::new());
        let work = |_: &mut (), task: i32, emit: Emit<_>| (0..task % 7).try_for_each(|i| emit((task, i)));
        let keep = |result| {
            seen.push(result);
            Ok(())
        };
        ordered(5, || Ok(tasks.next()), || (), work, keep).unwrap();
        let expected: Vec<_> = (0..200).flat_map(|task| (0..task % 7).map(move |i| (task, i))).collect();
        assert_eq!(seen, expected);
    }

    #[test]
    fn the_earliest_error_wins() {
        let error = map(4, 0..500, |n| if n >= 90 { Err(anyhow!("task {n}")) } else { Ok(n) }).unwrap_err();
        assert_eq!(error.to_string(), "task 90");
    }

    #[test]
    fn a_failing_pool_stops_its_producer() {
        let outcome = pushed(2, |push| (0..).try_for_each(push), |n: u64| Ok(n), |_| Err(anyhow!("disk full")));
        assert_eq!(outcome.unwrap_err().to_string(), "disk full");
    }
}
