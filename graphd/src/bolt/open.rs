//! Counts what Bolt's clients keep open between their requests, against the server's limits.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use gquery::{Error, Label, Result};

use crate::shared::Shared;

#[derive(Default)]
pub(crate) struct Open {
    transactions: AtomicUsize,
    transaction_bytes: AtomicUsize,
    /// The results that keep a worker's thread while their client is not reading them.
    results: AtomicUsize,
}

impl Open {
    pub(crate) fn transactions(&self) -> usize {
        self.transactions.load(Relaxed)
    }

    pub(crate) fn results(&self) -> usize {
        self.results.load(Relaxed)
    }
}

/// One holder's part of a count, given back when dropped.
pub(super) struct Claim<'a> {
    total: &'a AtomicUsize,
    amount: usize,
}

impl<'a> Claim<'a> {
    pub(super) fn transaction(shared: &'a Shared) -> Result<Self> {
        let most = shared.config.limits.transactions.open_max;
        Self::one(
            &shared.open.transactions,
            most,
            "transactions",
            "transactions-max",
        )
    }

    pub(super) fn result(shared: &'a Shared) -> Result<Self> {
        let most = shared.config.limits.open_results_max;
        Self::one(
            &shared.open.results,
            most,
            "long results",
            "open-results-max",
        )
    }

    /// For the memory of a transaction, which [`Self::resize_transaction`] keeps current.
    pub(super) fn transaction_memory(shared: &'a Shared) -> Self {
        let total = &shared.open.transaction_bytes;
        Self { total, amount: 0 }
    }

    pub(super) fn resize_transaction(&mut self, bytes: usize, shared: &Shared) -> Result<()> {
        let limits = &shared.config.limits.transactions;
        let has_grown = bytes > self.amount;
        let total = self.resize(bytes);
        let (who, bytes_max, limit) = if bytes > limits.bytes_max {
            (
                "the transaction needs",
                limits.bytes_max,
                "transaction-memory-max",
            )
        } else if has_grown && total > limits.total_bytes_max {
            (
                "transactions together need",
                limits.total_bytes_max,
                "all-transactions-memory-max",
            )
        } else {
            return Ok(());
        };
        let message = format!("{who} more than {bytes_max} bytes ({limit})");
        Err(Error::new(Label::TooBig, message))
    }

    fn one(total: &'a AtomicUsize, most: usize, things: &str, limit: &str) -> Result<Self> {
        let mut claim = Self { total, amount: 0 };
        if claim.resize(1) <= most {
            return Ok(claim);
        }
        let error = Error::new(Label::Again, format!("{most} {things} are open ({limit})"));
        Err(error.with_code("Neo.TransientError.Transaction.MaximumTransactionLimitReached"))
    }

    /// Gives the new total.
    fn resize(&mut self, amount: usize) -> usize {
        let change = amount.wrapping_sub(std::mem::replace(&mut self.amount, amount));
        self.total.fetch_add(change, Relaxed).wrapping_add(change)
    }
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        self.resize(0);
    }
}
