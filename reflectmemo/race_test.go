//go:build race

package reflectmemo_test

const raceEnabled = true
