package store

// LastImport is the file that was last imported from a source, or empty.
func (q DocumentTx) LastImport(source string) string {
	return first(column[string](q.tx, "SELECT document FROM imports WHERE environment = @env AND source = ?", source))
}

// PutImport replaces a source's file.
func (q DocumentTx) PutImport(source, document string) {
	const query = `INSERT INTO imports (environment, source, document) VALUES (@env, ?, ?)
		ON CONFLICT (environment, source) DO UPDATE SET document = excluded.document
		WHERE imports.document <> excluded.document`
	q.tx.exec(query, source, document)
}

// ForgetImports forgets the files of all sources but one.
func (q DocumentTx) ForgetImports(except string) {
	q.tx.exec("DELETE FROM imports WHERE environment = @env AND source <> ?", except)
}
