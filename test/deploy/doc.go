// Package deploy runs what deploy/ holds, by the steps of docs/operations.md and docs/upgrade.md.
// Its tests carry the tag deploy: see deploy.mk.
package deploy
