// Package simulation looks for a history that breaks the rules of writes and stops. It consists of tests alone.
//
// A seed gives a history: writes of every kind, approvals, promotions, imports, deletions, failing outcomes, time
// passing and restarts. The history is played on two replicas of the real registry and on their edges, under a fake
// clock. A replica hears of the other's changes only when it next polls, as if every notice between them were lost.
// After each step a plain model checks these rules, where a stop is a kill or a rollback:
//
//  1. After a stop, nobody gains the flag except by a write that names it, or that is told to lift stops. Its
//     preview and its answer say who gains.
//  2. What an approver was shown is what is served once it is applied, now and at each future step.
//  3. Every accepted write gives a document that edges accept, and that can be exported, imported and loaded again.
//  4. No acknowledged write is lost or undone by a concurrent one, and no write changes another environment.
//  5. An edge that follows either replica by differences, some of them lost, repeated or late, serves what a fresh
//     compile of the registry's document serves.
//
// A second kind of history has one registry with Redis, a fallback file, edges and callers, all running as they do in
// production, and adds restores, failovers, outages, restarts and emergency kills. Its model checks these rules:
//
//  6. An edge that has served a stop goes on serving it until a later lift.
//  7. An edge holds no stop that has been lifted or released.
//  8. A caller that follows docs/clients.md serves a stopped flag to nobody new until a later lift.
//
// A failure prints its seed, and the shortest history that could be found to fail in the same way.
package simulation
