package console

import (
	"net/http"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/forms"
	"github.com/flagedge/flagedge/upstream/registry/internal/directory"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

const environmentsURL = "/admin/environments"

type managedEnvironment struct {
	api.Environment
	// Flags is -1 if they cannot be read.
	Flags int
	// Form has its settings, as they are stored or as they were typed.
	Form    forms.Field
	Refusal *api.Error
}

func listEnvironments(r *request) error { return renderEnvironments(r, nil) }

// renderEnvironments puts a refusal beside the form that was posted.
func renderEnvironments(r *request, refusal *api.Error) error {
	page := struct {
		All     []managedEnvironment
		New     managedEnvironment
		Colours []string
	}{New: managedEnvironment{Form: forms.New(nil)}, Colours: directory.ColourNames()}
	posted := &page.New
	for _, e := range r.state.Environments() {
		if r.actor.In(e.Name).May(access.Read) {
			page.All = append(page.All, managed(r, e))
		}
	}
	for i, e := range page.All {
		if e.Name == r.form().Get("name") && r.form().Get("action") != "create" {
			posted = &page.All[i]
		}
	}
	if refusal != nil {
		posted.Form = r.form()
		posted.Form.SetProblems(refusal.Problems...)
		if field, cause, _ := strings.Cut(refusal.Message, ": "); field == "name" && refusal.Problems == nil {
			posted.Form.SetProblems(flagset.Problem{Field: field, Cause: cause})
		} else if refusal.Problems == nil {
			posted.Refusal = refusal
		}
	}
	return r.render("manage-environments", "Environments", page)
}

func managed(r *request, e api.Environment) managedEnvironment {
	m := managedEnvironment{Environment: e, Flags: -1, Form: forms.New(map[string][]string{})}
	if env, err := r.Environments.Find(e.Name); err == nil && env.Known().Err() == nil {
		m.Flags = len(env.Known().Document.Flags)
	}
	m.Form.Set("label", e.Label)
	if e.ColourChosen {
		m.Form.Set("colour", directory.ColourName(e.Colour))
	}
	if e.Protected {
		m.Form.Set("protected", "on")
	}
	return m
}

func changeEnvironment(r *request) (err error) {
	form := r.form()
	edit := api.EnvironmentEdit{
		Name:      form.Get("name"),
		Label:     new(form.Get("label")),
		Colour:    new(form.Get("colour")),
		Protected: new(form.At("protected").Checked()),
		Reason:    form.Get("reason"),
	}
	next, done := inEnvironment(environmentsURL, edit.Name), "environment-saved"
	switch form.Get("action") {
	case "create":
		_, err = r.Directory.CreateEnvironment(r.ctx(), r.actor, edit)
	case "update":
		_, err = r.Directory.UpdateEnvironment(r.ctx(), r.actor, edit)
	case "delete":
		next, done = inEnvironment(environmentsURL, store.Default), "environment-deleted"
		err = refusal.Invalid("confirm", "type %s here to delete it", edit.Name)
		if form.Get("confirm") == edit.Name {
			err = r.Directory.DeleteEnvironment(r.ctx(), r.actor, edit.Name, edit.Name, edit.Reason)
		}
	default:
		return refusal.New(http.StatusBadRequest, "There is no such action.")
	}
	if err == nil {
		return r.redirectWithFlash(next, done)
	}
	if refusal := r.Failures.AsRefusal(err); refusal.Status != http.StatusForbidden {
		return renderEnvironments(r, refusal)
	}
	return err
}
