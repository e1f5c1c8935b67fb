package main

import (
	"github.com/memo/memo/reflectmemo"
	"github.com/memo/memo/table"
)

func init() { newer = append(newer, reflectmemo.WithBudget(table.NewBudget(64<<20))) }
