//! Statistics, comparisons and reports over a [`Capture`](crate::Capture).
