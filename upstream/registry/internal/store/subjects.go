package store

// The queries are divided by subject, so that a function can be given only those that it needs.
type (
	// DocumentTx has flags, overrides, segments and plans, and the files that were imported.
	DocumentTx struct{ tx *Tx }
	// DifferencesTx has what each recent write did to the document.
	DifferencesTx struct{ tx *Tx }
	// LedgerTx has the lifts that edges are told of.
	LedgerTx struct{ tx *Tx }
	// AuditTx has the audit log and its head.
	AuditTx struct{ tx *Tx }
	// ApprovalsTx has requests for approval.
	ApprovalsTx struct{ tx *Tx }
	// DirectoryTx has tokens, secrets, people and the list of environments.
	DirectoryTx struct{ tx *Tx }
	// NoticesTx has webhook calls that are due, and what has been announced.
	NoticesTx struct{ tx *Tx }
	// SamplesTx has sampled contexts.
	SamplesTx struct{ tx *Tx }
	// IntakeTx has what the edges have reported, until it is summed.
	IntakeTx struct{ tx *Tx }
	// UsageTx has counts, outcomes, estimates of users, and the edges' health.
	UsageTx struct{ tx *Tx }
	// TestsTx has the periods, units and cells of tests of variants.
	TestsTx struct{ tx *Tx }
)

// Document is a subject of the transaction.
func (tx *Tx) Document() DocumentTx { return DocumentTx{tx: tx} }

// Differences is a subject of the transaction.
func (tx *Tx) Differences() DifferencesTx { return DifferencesTx{tx: tx} }

// Ledger is a subject of the transaction.
func (tx *Tx) Ledger() LedgerTx { return LedgerTx{tx: tx} }

// Audit is a subject of the transaction.
func (tx *Tx) Audit() AuditTx { return AuditTx{tx: tx} }

// Approvals is a subject of the transaction.
func (tx *Tx) Approvals() ApprovalsTx { return ApprovalsTx{tx: tx} }

// Directory is a subject of the transaction.
func (tx *Tx) Directory() DirectoryTx { return DirectoryTx{tx: tx} }

// Notices is a subject of the transaction.
func (tx *Tx) Notices() NoticesTx { return NoticesTx{tx: tx} }

// Samples is a subject of the transaction.
func (tx *Tx) Samples() SamplesTx { return SamplesTx{tx: tx} }

// Intake is a subject of the transaction.
func (tx *Tx) Intake() IntakeTx { return IntakeTx{tx: tx} }

// Usage is a subject of the transaction.
func (tx *Tx) Usage() UsageTx { return UsageTx{tx: tx} }

// Tests is a subject of the transaction.
func (tx *Tx) Tests() TestsTx { return TestsTx{tx: tx} }
