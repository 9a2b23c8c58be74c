openapi: 3.0.3
info:
  title: flagedge
  version: "1"
  description: >-
    The registry's routes, and the edge's. Those tagged "edge" are the edge's; those also tagged
    "feed" are on both. A write answers 412 if If-Match is out of date, 422 if the result would be
    invalid, and 428 if it lacks an approval or a required flag is off. The registry answers 400 to a
    query parameter that is malformed, repeated or not listed for the route, except on /healthz,
    /readyz and /metrics.
  license: {name: Apache-2.0}
servers:
  - {url: "http://127.0.0.1:8017", description: The registry}
  - {url: "http://127.0.0.1:8016", description: An edge}
security: [{bearer: []}, {apiKey: []}]

paths:
  /api/v1/admin/features:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [flags]
      summary: List flags
      parameters:
        - {$ref: "#/components/parameters/q"}
        - {$ref: "#/components/parameters/text"}
        - {$ref: "#/components/parameters/category"}
        - {$ref: "#/components/parameters/owner"}
        - {$ref: "#/components/parameters/stale"}
        - {$ref: "#/components/parameters/killed"}
        - {$ref: "#/components/parameters/limit"}
        - {$ref: "#/components/parameters/offset"}
      responses:
        "200":
          description: A page
          content:
            application/json:
              schema: {allOf: [{$ref: "#/components/schemas/Page"}, {properties: {data: {type: array, items: {$ref: "#/components/schemas/FlagSummary"}}}}]}
        default: {$ref: "#/components/responses/Error"}
    post:
      tags: [flags]
      summary: Create a flag
      parameters:
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
        - {$ref: "#/components/parameters/prefer"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/FlagWrite"}}}}
      responses:
        "201": {description: Created, content: {application/json: {schema: {$ref: "#/components/schemas/WrittenFlag"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/features/{key}:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [flags]
      summary: Read a flag; the ETag is its version
      parameters:
        - {$ref: "#/components/parameters/key"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Flag"}}}}
        default: {$ref: "#/components/responses/Error"}
    patch:
      tags: [flags]
      summary: Change a flag by JSON merge patch
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
        - {$ref: "#/components/parameters/prefer"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/FlagWrite"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/WrittenFlag"}}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      tags: [flags]
      summary: Delete a flag; 409 while another requires it
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Changes"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/features/{key}/overrides:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [flags]
      summary: List overrides
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/q"}
        - {$ref: "#/components/parameters/text"}
        - {$ref: "#/components/parameters/levelFilter"}
        - {$ref: "#/components/parameters/limit"}
        - {$ref: "#/components/parameters/offset"}
      responses:
        "200":
          description: A page
          content:
            application/json:
              schema: {allOf: [{$ref: "#/components/schemas/Page"}, {properties: {data: {type: array, items: {$ref: "#/components/schemas/ListedOverride"}}}}]}
        default: {$ref: "#/components/responses/Error"}
    post:
      tags: [flags]
      summary: Set an override, or with levelIds the same one for many
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
        - {$ref: "#/components/parameters/prefer"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/OverrideWrite"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/WrittenFlag"}}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      tags: [flags]
      summary: Remove several overrides, all or none
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
        - {$ref: "#/components/parameters/prefer"}
      requestBody: {content: {application/json: {schema: {required: [level, levelIds], properties: {level: {$ref: "#/components/schemas/Level"}, levelIds: {type: array, items: {type: string}}}}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/WrittenFlag"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/features/{key}/overrides/{level}/{id}:
    parameters: [{$ref: "#/components/parameters/environment"}]
    delete:
      tags: [flags]
      summary: Remove an override
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/level"}
        - {$ref: "#/components/parameters/id"}
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
        - {$ref: "#/components/parameters/prefer"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/WrittenFlag"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/features/{key}/kill:
    parameters: [{$ref: "#/components/parameters/environment"}]
    post:
      tags: [flags]
      summary: Set the kill switch; never needs approval
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
        - {$ref: "#/components/parameters/prefer"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Reason"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/WrittenFlag"}}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      tags: [flags]
      summary: Lift the kill switch
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
        - {$ref: "#/components/parameters/prefer"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/WrittenFlag"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/features/{key}/rollback:
    parameters: [{$ref: "#/components/parameters/environment"}]
    post:
      tags: [flags]
      summary: Roll back to 0%; never needs approval. The answer adds stillApplies
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
        - {$ref: "#/components/parameters/prefer"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Reason"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/WrittenFlag"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/features/{key}/restart-test:
    parameters: [{$ref: "#/components/parameters/environment"}]
    post:
      tags: [flags]
      summary: End the flag's test, keeping its result, and begin another. No answer changes
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
        - {$ref: "#/components/parameters/prefer"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Reason"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/WrittenFlag"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/features/{key}/revert:
    parameters: [{$ref: "#/components/parameters/environment"}]
    post:
      tags: [flags]
      summary: Go back to an earlier version, as a new change
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
        - {$ref: "#/components/parameters/prefer"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Revert"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/WrittenFlag"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/features/{key}/restore:
    parameters: [{$ref: "#/components/parameters/environment"}]
    post:
      tags: [flags]
      summary: Bring a deleted flag back as it last was, with its overrides and its place in the plans
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
        - {$ref: "#/components/parameters/prefer"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/WrittenFlag"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/features/{key}/promote:
    parameters: [{$ref: "#/components/parameters/environment"}]
    post:
      tags: [flags]
      summary: Copy a flag, and the segments that it needs, from another environment
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
        - {$ref: "#/components/parameters/prefer"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Promotion"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/WrittenFlag"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/features/{key}/preview:
    parameters: [{$ref: "#/components/parameters/environment"}]
    post:
      tags: [flags]
      summary: Replay recent traffic through a patch, without applying it
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/FlagWrite"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Preview"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/features/{key}/analytics:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [flags]
      summary: Counts, estimated users and error rates
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/range"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Usage"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/segments:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [segments]
      summary: List segments; the ETag is the revision
      parameters:
        - {$ref: "#/components/parameters/limit"}
        - {$ref: "#/components/parameters/offset"}
      responses:
        "200":
          description: A page
          content:
            application/json:
              schema: {allOf: [{$ref: "#/components/schemas/Page"}, {properties: {data: {type: array, items: {$ref: "#/components/schemas/Segment"}}}}]}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/segments/{key}:
    parameters: [{$ref: "#/components/parameters/environment"}]
    put:
      tags: [segments]
      summary: Create or replace a segment
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Segment"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Changes"}}}}
        default: {$ref: "#/components/responses/Error"}
    patch:
      tags: [segments]
      summary: Add values to a segment's in or not_in list, and remove others
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/SegmentPatch"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Changes"}}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      tags: [segments]
      summary: Delete a segment
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Changes"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/plans:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [plans]
      summary: List plans; the ETag is the revision
      parameters:
        - {$ref: "#/components/parameters/limit"}
        - {$ref: "#/components/parameters/offset"}
      responses:
        "200":
          description: A page
          content:
            application/json:
              schema: {allOf: [{$ref: "#/components/schemas/Page"}, {properties: {data: {type: array, items: {$ref: "#/components/schemas/Plan"}}}}]}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/plans/{key}:
    parameters: [{$ref: "#/components/parameters/environment"}]
    put:
      tags: [plans]
      summary: Create or replace a plan
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Plan"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Changes"}}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      tags: [plans]
      summary: Delete a plan
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Changes"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/tenants/{id}/features:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [registry]
      summary: Which features a tenant has, and why
      parameters:
        - {$ref: "#/components/parameters/id"}
        - {$ref: "#/components/parameters/plan"}
        - {$ref: "#/components/parameters/limit"}
        - {$ref: "#/components/parameters/offset"}
      responses:
        "200":
          description: A page
          content:
            application/json:
              schema: {allOf: [{$ref: "#/components/schemas/Page"}, {properties: {data: {type: array, items: {$ref: "#/components/schemas/TenantFeature"}}}}]}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/graph:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [registry]
      summary: The dependency graph; an edge goes from a flag to one that it requires
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Graph"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/held-stops:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [registry]
      summary: The flags that edges have stopped and the registry has not, the first 1,000 by key
      description: To confirm a stop, kill or roll back its flag.
      parameters:
        - {$ref: "#/components/parameters/limit"}
        - {$ref: "#/components/parameters/offset"}
      responses:
        "200":
          description: A page
          content:
            application/json:
              schema: {allOf: [{$ref: "#/components/schemas/Page"}, {properties: {data: {type: array, items: {$ref: "#/components/schemas/HeldFlag"}}}}]}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/held-stops/{key}/release:
    parameters: [{$ref: "#/components/parameters/environment"}]
    post:
      tags: [registry]
      summary: End the stops that edges hold on a flag
      description: It is refused with 409 where lifting a kill of the flag would need approval.
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/reason"}
        - {name: shown, in: query, description: "From the list of held stops. With it, no later stop is ended", schema: {type: string}}
      requestBody: {content: {application/json: {schema: {properties: {reason: {type: string}, shown: {type: string}}}}}}
      responses:
        "200":
          description: The reported stops that it has ended, and who gains the flag
          content:
            application/json:
              schema:
                properties:
                  flag: {type: string}
                  stops: {type: array, items: {$ref: "#/components/schemas/HeldStop"}}
                  gains: {type: array, items: {type: object}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/edges:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [registry]
      summary: The edges heard from in the last day
      parameters:
        - {$ref: "#/components/parameters/limit"}
        - {$ref: "#/components/parameters/offset"}
      responses:
        "200":
          description: A page
          content:
            application/json:
              schema: {allOf: [{$ref: "#/components/schemas/Page"}, {properties: {data: {type: array, items: {$ref: "#/components/schemas/Edge"}}}}]}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/export:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [registry]
      summary: The whole document
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Document"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/import:
    parameters: [{$ref: "#/components/parameters/environment"}]
    post:
      tags: [registry]
      summary: Replace the whole document with JSON or YAML, all or nothing
      parameters:
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
        - {name: liftKills, in: query, description: Also lift kills and rollbacks, schema: {type: boolean}}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Document"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Changes"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/merge:
    parameters: [{$ref: "#/components/parameters/environment"}]
    post:
      tags: [registry]
      summary: Apply what has changed in a file since it was last imported; 409 MERGE_CONFLICT lists each conflict in problems
      parameters:
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
        - {name: liftKills, in: query, description: Also lift kills and rollbacks, schema: {type: boolean}}
        - {name: theirs, in: query, description: Settle conflicts as the file says, schema: {type: boolean}}
        - {name: source, in: query, description: Tells this file apart from others that are merged here, schema: {type: string}}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Document"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Changes"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/audit:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [audit]
      summary: The audit log, newest first
      parameters:
        - {$ref: "#/components/parameters/flag"}
        - {name: withSegments, in: query, description: "With flag, also the edits of its segments while it used them", schema: {type: boolean}}
        - {$ref: "#/components/parameters/actor"}
        - {$ref: "#/components/parameters/action"}
        - {$ref: "#/components/parameters/since"}
        - {$ref: "#/components/parameters/until"}
        - {$ref: "#/components/parameters/format"}
        - {$ref: "#/components/parameters/limit"}
        - {$ref: "#/components/parameters/offset"}
      responses:
        "200":
          description: A page
          content:
            application/json:
              schema: {allOf: [{$ref: "#/components/schemas/Page"}, {properties: {data: {type: array, items: {$ref: "#/components/schemas/AuditEntry"}}}}]}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/audit/verify:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [audit]
      summary: Check the hash chain
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Verdict"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/openapi.yaml:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [registry]
      summary: This file
      responses:
        "200": {description: OK}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/approvals:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [approvals]
      summary: List requests
      parameters:
        - {$ref: "#/components/parameters/status"}
        - {$ref: "#/components/parameters/flag"}
        - {$ref: "#/components/parameters/limit"}
        - {$ref: "#/components/parameters/offset"}
      responses:
        "200":
          description: A page
          content:
            application/json:
              schema: {allOf: [{$ref: "#/components/schemas/Page"}, {properties: {data: {type: array, items: {$ref: "#/components/schemas/Approval"}}}}]}
        default: {$ref: "#/components/responses/Error"}
    post:
      tags: [approvals]
      summary: Ask for one exact write to be allowed
      parameters:
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/ApprovalRequest"}}}}
      responses:
        "201": {description: Created, content: {application/json: {schema: {$ref: "#/components/schemas/Approval"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/approvals/{ref}:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [approvals]
      summary: Read a request, with its changes
      parameters:
        - {$ref: "#/components/parameters/ref"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Approval"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/approvals/{ref}/preview:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [approvals]
      summary: Replay recent traffic through an open request, at once and at each future step
      parameters:
        - {$ref: "#/components/parameters/ref"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Preview"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/approvals/{ref}/approve:
    parameters: [{$ref: "#/components/parameters/environment"}]
    post:
      tags: [approvals]
      summary: Approve, or as a tenant-admin sign off
      parameters:
        - {$ref: "#/components/parameters/ref"}
        - {$ref: "#/components/parameters/reason"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Reason"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Approval"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/approvals/{ref}/reject:
    parameters: [{$ref: "#/components/parameters/environment"}]
    post:
      tags: [approvals]
      summary: Reject or withdraw
      parameters:
        - {$ref: "#/components/parameters/ref"}
        - {$ref: "#/components/parameters/reason"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Reason"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Approval"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/approvals/{ref}/apply:
    parameters: [{$ref: "#/components/parameters/environment"}]
    post:
      tags: [approvals]
      summary: Make the approved write; the answer is that of the write
      parameters:
        - {$ref: "#/components/parameters/ref"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/ifMatch"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Reason"}}}}
      responses:
        "200": {description: OK}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/environments:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [environments]
      summary: List environments
      parameters:
        - {$ref: "#/components/parameters/limit"}
        - {$ref: "#/components/parameters/offset"}
      responses:
        "200":
          description: A page
          content:
            application/json:
              schema: {allOf: [{$ref: "#/components/schemas/Page"}, {properties: {data: {type: array, items: {$ref: "#/components/schemas/Environment"}}}}]}
        default: {$ref: "#/components/responses/Error"}
    post:
      tags: [environments]
      summary: Create an empty environment
      parameters:
        - {$ref: "#/components/parameters/reason"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Environment"}}}}
      responses:
        "201": {description: Created, content: {application/json: {schema: {$ref: "#/components/schemas/Environment"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/environments/{name}:
    parameters: [{$ref: "#/components/parameters/environment"}]
    patch:
      tags: [environments]
      summary: Change an environment's label, colour or protection
      parameters:
        - {$ref: "#/components/parameters/name"}
        - {$ref: "#/components/parameters/reason"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Environment"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Environment"}}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      tags: [environments]
      summary: Delete an environment that is not protected, and that no token names
      parameters:
        - {$ref: "#/components/parameters/name"}
        - {$ref: "#/components/parameters/reason"}
        - {name: confirm, in: query, description: "Its name again, if it has flags", schema: {type: string}}
      responses:
        "200": {description: OK}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/tokens:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [tokens]
      summary: List tokens
      parameters:
        - {$ref: "#/components/parameters/limit"}
        - {$ref: "#/components/parameters/offset"}
      responses:
        "200":
          description: A page
          content:
            application/json:
              schema: {allOf: [{$ref: "#/components/schemas/Page"}, {properties: {data: {type: array, items: {$ref: "#/components/schemas/Token"}}}}]}
        default: {$ref: "#/components/responses/Error"}
    post:
      tags: [tokens]
      summary: Issue a token, which is shown only now
      parameters:
        - {$ref: "#/components/parameters/reason"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Token"}}}}
      responses:
        "201": {description: Created, content: {application/json: {schema: {$ref: "#/components/schemas/Token"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/tokens/{id}:
    parameters: [{$ref: "#/components/parameters/environment"}]
    delete:
      tags: [tokens]
      summary: Revoke a token by id or name
      parameters:
        - {$ref: "#/components/parameters/id"}
        - {$ref: "#/components/parameters/reason"}
      responses:
        "200": {description: OK}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/admin/users/{id}/samples:
    parameters: [{$ref: "#/components/parameters/environment"}]
    delete:
      tags: [registry]
      summary: Erase every sampled context of a user; the audit log does not get the id
      parameters:
        - {$ref: "#/components/parameters/id"}
        - {$ref: "#/components/parameters/reason"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {properties: {erased: {type: integer}}}}}}
        default: {$ref: "#/components/responses/Error"}
  /admin/flags:
    parameters: [{$ref: "#/components/parameters/environment"}]
    post:
      tags: [older]
      summary: Create a flag; takes enabled too
      parameters:
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
        - {$ref: "#/components/parameters/prefer"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/FlagWrite"}}}}
      responses:
        "201": {description: Created, content: {application/json: {schema: {$ref: "#/components/schemas/WrittenFlag"}}}}
        default: {$ref: "#/components/responses/Error"}
  /admin/flags/{key}:
    parameters: [{$ref: "#/components/parameters/environment"}]
    patch:
      tags: [older]
      summary: Change a flag by key or id; takes enabled too
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
        - {$ref: "#/components/parameters/prefer"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/FlagWrite"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/WrittenFlag"}}}}
        default: {$ref: "#/components/responses/Error"}
  /admin/flags/{key}/tenant-override:
    parameters: [{$ref: "#/components/parameters/environment"}]
    post:
      tags: [older]
      summary: Set a tenant override
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
        - {$ref: "#/components/parameters/prefer"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/OlderOverride"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/WrittenFlag"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/admin/flags/{key}:
    parameters: [{$ref: "#/components/parameters/environment"}]
    patch:
      tags: [older]
      summary: Change the percentage and rules
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
        - {$ref: "#/components/parameters/prefer"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/OlderPatch"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/WrittenFlag"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/admin/flags/{key}/rollback:
    parameters: [{$ref: "#/components/parameters/environment"}]
    post:
      tags: [older]
      summary: Roll back
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/ifMatch"}
        - {$ref: "#/components/parameters/reason"}
        - {$ref: "#/components/parameters/approvalRef"}
        - {$ref: "#/components/parameters/dryRun"}
        - {$ref: "#/components/parameters/prefer"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Reason"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/WrittenFlag"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/snapshot:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [edge, feed]
      summary: The document, with an ETag and gzip
      description: >-
        With If-None-Match and "A-IM: flagedge-difference", the answer may be only what has changed. Each answer has
        the digest of /api/v1/stops in the header X-Flagedge-Stops.
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Document"}}}}
        "226": {description: "The differences, one a line", content: {application/x-ndjson: {}}}
        "304": {description: Not modified}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/stops:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [edge, feed]
      summary: The latest lifts and releases of stops, with their digest as the ETag
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Ledger"}}}}
        "304": {description: Not modified}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/events:
    parameters: [{$ref: "#/components/parameters/environment"}]
    get:
      tags: [edge, feed]
      summary: Server-sent events, whenever answers may have changed
      responses:
        "200": {description: OK}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/analytics:
    parameters: [{$ref: "#/components/parameters/environment"}]
    post:
      tags: [edge, feed]
      summary: Take a batch of analytics, as JSON Lines
      responses:
        "204": {description: Done}
        default: {$ref: "#/components/responses/Error"}
  /healthz:
    get:
      tags: [edge, feed]
      summary: The process runs
      security: []
      responses:
        "200": {description: OK}
        default: {$ref: "#/components/responses/Error"}
  /readyz:
    get:
      tags: [edge, feed]
      summary: A document is being served
      security: []
      responses:
        "200": {description: OK}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/features:
    get:
      tags: [edge]
      summary: Every result, or those of keys; each other query parameter is an attribute
      parameters:
        - {name: keys, in: query, explode: false, description: May also be repeated, schema: {type: array, items: {type: string}}}
        - {$ref: "#/components/parameters/values"}
        - {$ref: "#/components/parameters/versions"}
        - {$ref: "#/components/parameters/flagContext"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Results"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/features/{key}:
    get:
      tags: [edge]
      summary: One result
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/flagContext"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Result"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/features/evaluate:
    post:
      tags: [edge]
      summary: A batch; with contexts, a list of such answers
      parameters:
        - {$ref: "#/components/parameters/values"}
        - {$ref: "#/components/parameters/versions"}
        - {$ref: "#/components/parameters/flagContext"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Evaluation"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Results"}}}}
        default: {$ref: "#/components/responses/Error"}
  /ofrep/v1/evaluate/flags:
    post:
      tags: [edge]
      summary: OFREP bulk evaluation; with keys, of those flags alone
      parameters:
        - {name: flagConfigEtag, in: query, description: The tag of the event that led to this request, schema: {type: string}}
        - {$ref: "#/components/parameters/flagContext"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Evaluation"}}}}
      responses:
        "200": {description: OK}
        default: {$ref: "#/components/responses/OFREPError"}
  /ofrep/v1/evaluate/flags/{key}:
    post:
      tags: [edge]
      summary: OFREP evaluation
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/flagContext"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Evaluation"}}}}
      responses:
        "200": {description: OK}
        default: {$ref: "#/components/responses/OFREPError"}
  /api/v1/gate/{key}:
    get:
      tags: [edge]
      summary: 200 if the flag is on, else 403; any method, and any path after the key
      parameters:
        - {$ref: "#/components/parameters/key"}
      responses:
        "200": {description: OK}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/outcomes:
    post:
      tags: [edge]
      summary: Report how guarded code fared; a list works too
      parameters:
        - {name: Idempotency-Key, in: header, description: An edge counts only the first request with this key in an hour, schema: {type: string, maxLength: 100, pattern: "^[ -~]*$"}}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Outcome"}}}}
      responses:
        "202": {description: Accepted}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/explain/{key}:
    post:
      tags: [edge]
      summary: The result, the bucket and every step
      parameters:
        - {$ref: "#/components/parameters/key"}
        - {$ref: "#/components/parameters/flagContext"}
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Evaluation"}}}}
      responses:
        "200": {description: OK}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/kills/{key}:
    parameters:
      - {$ref: "#/components/parameters/key"}
      - {$ref: "#/components/parameters/environment"}
    post:
      tags: [edge]
      summary: Hold an emergency kill on this edge, and on those that follow it
      requestBody:
        content:
          application/json:
            schema: {type: object, properties: {reason: {type: string}, by: {type: string}}}
      responses:
        "200": {description: "flag, killed, value, held, released and warnings"}
        default: {$ref: "#/components/responses/Error"}
    delete:
      tags: [edge]
      summary: Release the stops of a flag that this edge holds
      responses:
        "200": {description: "flag, killed, value, held, released and warnings"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/status:
    get:
      tags: [edge]
      summary: Revision, upstreams, cache and analytics
      responses:
        "200": {description: OK}
        default: {$ref: "#/components/responses/Error"}
  /metrics:
    get:
      tags: [edge, feed]
      summary: Prometheus metrics; on a registry, for any token that may read
      responses:
        "200": {description: OK}
        default: {$ref: "#/components/responses/Error"}
  /flags:
    get:
      tags: [edge, older]
      summary: As /api/v1/features
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Results"}}}}
        default: {$ref: "#/components/responses/Error"}
  /flags/{key}:
    get:
      tags: [edge, older]
      summary: As /api/v1/features/{key}
      parameters:
        - {$ref: "#/components/parameters/key"}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Result"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/flags/eval:
    get:
      tags: [edge, older]
      summary: The flag ?key= for ?user= and ?tenant=
      responses:
        "200": {description: OK}
        default: {$ref: "#/components/responses/Error"}
  /api/flags/sensitive-eval:
    post:
      tags: [edge, older]
      summary: One result, for the claims of a JWT
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Result"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/feature-flags/evaluate:
    post:
      tags: [edge, older]
      summary: Whether flagKey is enabled
      responses:
        "200": {description: OK}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/feature-flags/evaluate-batch:
    post:
      tags: [edge, older]
      summary: Whether each of flagKeys is enabled
      responses:
        "200": {description: OK}
        default: {$ref: "#/components/responses/Error"}

components:
  securitySchemes:
    bearer: {type: http, scheme: bearer}
    apiKey: {type: apiKey, in: header, name: X-API-Key}

  parameters:
    key: {name: key, in: path, required: true, schema: {type: string}}
    id: {name: id, in: path, required: true, schema: {type: string}}
    name: {name: name, in: path, required: true, schema: {type: string}}
    environment: {name: environment, in: query, description: "The default one if absent; for an edge's token, its own. An unknown one is 404", schema: {type: string}}
    ref: {name: ref, in: path, required: true, schema: {type: string}}
    level: {name: level, in: path, required: true, schema: {$ref: "#/components/schemas/Level"}}
    ifMatch: {name: If-Match, in: header, description: "A flag's version; for anything else, the revision", schema: {type: string}}
    prefer: {name: Prefer, in: header, description: "Leave the flag's overrides out of the answer", schema: {type: string, enum: [return=minimal]}}
    values: {name: values, in: query, allowEmptyValue: true, description: "With no value, answer {KEY: value} and no more", schema: {type: string, maxLength: 0}}
    versions: {name: versions, in: query, allowEmptyValue: true, description: "With no value, add each flag's version and fallback. Not with values or contexts", schema: {type: string, maxLength: 0}}
    flagContext: {name: X-Flag-Context, in: header, description: "A JSON object, plain or base64url", schema: {type: string}}
    reason: {name: reason, in: query, description: May be in the body instead, schema: {type: string}}
    approvalRef: {name: approvalRef, in: query, description: May be in the body instead, schema: {type: string}}
    dryRun: {name: dryRun, in: query, description: Answer with a Preview and write nothing, schema: {type: boolean}}
    limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
    offset: {name: offset, in: query, schema: {type: integer, minimum: 0}}
    q: {name: q, in: query, description: Text to look for, schema: {type: string}}
    text: {name: text, in: query, description: Another name for q, schema: {type: string}}
    category: {name: category, in: query, schema: {type: string}}
    owner: {name: owner, in: query, schema: {type: string}}
    stale: {name: stale, in: query, schema: {type: boolean}}
    killed: {name: killed, in: query, schema: {type: boolean}}
    levelFilter: {name: level, in: query, schema: {$ref: "#/components/schemas/Level"}}
    range: {name: range, in: query, schema: {type: string, default: 7d}}
    plan: {name: plan, in: query, description: For a tenant that no plan lists, schema: {type: string}}
    flag: {name: flag, in: query, schema: {type: string}}
    actor: {name: actor, in: query, schema: {type: string}}
    action: {name: action, in: query, schema: {type: string}}
    since: {name: since, in: query, description: A time or how long ago such as 1h, schema: {type: string}}
    until: {name: until, in: query, schema: {type: string}}
    format: {name: format, in: query, description: "CSV has every entry, and takes no limit or offset", schema: {type: string, enum: [csv, json]}}
    status: {name: status, in: query, description: Open is pending or approved, schema: {type: string, enum: [open, pending, approved, rejected, used, expired, outdated]}}

  responses:
    Error:
      description: A refusal. Nothing was written
      content:
        application/json:
          schema:
            required: [error, message]
            properties:
              error: {type: string}
              message: {type: string}
              problems: {type: array, items: {properties: {field: {type: string}, line: {type: integer}, cause: {type: string}}}}
              needs: {$ref: "#/components/schemas/Needs"}
    OFREPError:
      description: A refusal
      content: {application/json: {schema: {properties: {key: {type: string}, errorCode: {type: string}, errorDetails: {type: string}}}}}

  schemas:
    Ledger:
      type: object
      required: [format, since, records]
      properties:
        format: {type: integer, enum: [1]}
        since: {type: integer, description: "Lifts up to this time, in Unix milliseconds, may be missing"}
        records:
          type: array
          description: A registry lists only lifts. An edge also lists the stops that it holds
          items:
            type: object
            required: [flag, kind, state, at]
            properties:
              flag: {type: string}
              kind: {type: string, enum: [kill, rollback]}
              state: {type: string, enum: [held, lifted]}
              at: {type: integer}
    Page: {required: [data, total], properties: {total: {type: integer}, limit: {type: integer}, offset: {type: integer}}}
    Time: {type: string, format: date-time, nullable: true}
    Level: {type: string, enum: [user, tenant, plan]}
    Choice: {description: "On, off, or a variant's name", oneOf: [{type: boolean}, {type: string}]}
    Percentage: {type: number, minimum: 0, maximum: 100}
    Reason: {properties: {reason: {type: string}, approvalRef: {type: string}}}
    Condition: {required: [operator], properties: {attribute: {type: string}, operator: {type: string}, value: {}, ignoreCase: {type: boolean}}}
    Promotion: {required: [from], properties: {from: {type: string}, replaceSegments: {type: boolean}}}
    Environment:
      properties: {name: {type: string}, label: {type: string}, colour: {type: string}, protected: {type: boolean}, createdAt: {$ref: "#/components/schemas/Time"}, revision: {type: integer}, flags: {type: integer}, error: {type: string}, unreadable: {type: array, items: {type: string}}}
    Segment:
      properties: {name: {type: string}, description: {type: string}, match: {type: string, enum: [all, any]}, conditions: {type: array, items: {$ref: "#/components/schemas/Condition"}}}
    SegmentPatch:
      allOf: [{$ref: "#/components/schemas/Reason"}]
      properties:
        add: {$ref: "#/components/schemas/Values"}
        remove: {$ref: "#/components/schemas/Values"}
        attribute: {type: string, description: "Chooses the list, if the segment has several"}
    Values: {type: array, items: {oneOf: [{type: string}, {type: number}, {type: boolean}]}}
    Plan: {properties: {name: {type: string}, description: {type: string}, features: {type: array, items: {type: string}}, tenants: {type: array, items: {type: string}}}}
    Override:
      properties: {level: {$ref: "#/components/schemas/Level"}, id: {type: string}, value: {$ref: "#/components/schemas/Choice"}, expiresAt: {$ref: "#/components/schemas/Time"}, active: {type: boolean}, reason: {type: string}}
    OverrideWrite:
      allOf: [{$ref: "#/components/schemas/Override"}, {$ref: "#/components/schemas/Reason"}, {required: [level, value], properties: {levelId: {type: string}, levelIds: {type: array, items: {type: string}}}}]
    ListedOverride:
      allOf: [{$ref: "#/components/schemas/Override"}, {properties: {levelId: {type: string}, expired: {type: boolean}, setBy: {type: string}, setAt: {$ref: "#/components/schemas/Time"}}}]
    FlagFields:
      description: A flag as a document has it, less its overrides
      properties:
        name: {type: string}
        description: {type: string}
        category: {type: string}
        owner: {type: string}
        type: {type: string}
        default: {$ref: "#/components/schemas/Choice"}
        variants: {type: array, items: {required: [name], properties: {name: {type: string}, weight: {type: integer}, value: {}}}}
        active: {type: boolean}
        killSwitch: {type: boolean}
        minVersion: {type: string}
        entitlement: {type: boolean}
        requires: {type: array, items: {properties: {flag: {type: string}, value: {$ref: "#/components/schemas/Choice"}}}}
        expiresAt: {$ref: "#/components/schemas/Time"}
        overrideOrder: {type: string, enum: [user-first, tenant-first]}
        userOptIn: {type: boolean}
        stage: {type: string, enum: [development, internal, beta, general]}
        rules:
          type: array
          items:
            properties:
              id: {type: string}
              name: {type: string}
              enabled: {type: boolean}
              match: {type: string, enum: [all, any]}
              conditions: {type: array, items: {$ref: "#/components/schemas/Condition"}}
              percentage: {$ref: "#/components/schemas/Percentage"}
              value: {$ref: "#/components/schemas/Choice"}
        rollout:
          properties:
            percentage: {$ref: "#/components/schemas/Percentage"}
            by: {type: string}
            seed: {type: string}
            sticky: {type: boolean}
            hash: {type: string, enum: [xxh64, java31]}
            includeTenants: {type: array, items: {type: string}}
            excludeTenants: {type: array, items: {type: string}}
            schedule: {type: array, items: {properties: {at: {$ref: "#/components/schemas/Time"}, percentage: {$ref: "#/components/schemas/Percentage"}, name: {type: string}}}}
        clientVisible: {type: boolean}
        metadata: {type: object}
        requiresApproval: {type: boolean}
        sensitive: {type: boolean}
        autoRollback: {properties: {errorRate: {$ref: "#/components/schemas/Percentage"}, minSamples: {type: integer}, window: {type: string}}}
    FlagSpec:
      allOf: [{$ref: "#/components/schemas/FlagFields"}, {properties: {overrides: {type: array, items: {$ref: "#/components/schemas/Override"}}}}]
    FlagRecord: {properties: {key: {type: string}, id: {type: string}, version: {type: integer}, createdAt: {$ref: "#/components/schemas/Time"}, updatedAt: {$ref: "#/components/schemas/Time"}}}
    Flag: {allOf: [{$ref: "#/components/schemas/FlagRecord"}, {$ref: "#/components/schemas/FlagSpec"}]}
    WrittenFlag: {allOf: [{$ref: "#/components/schemas/Flag"}, {$ref: "#/components/schemas/Told"}, {$ref: "#/components/schemas/Elsewhere"}]}
    Elsewhere:
      description: After a kill or a rollback, the other environments where the flag may be on, and those that could not be checked
      properties: {stillOnIn: {type: array, items: {type: string}}, unknownIn: {type: array, items: {type: string}}}
    Told:
      description: What every write and dry run says of itself
      properties:
        report:
          type: array
          items:
            properties:
              kind: {type: string}
              name: {type: string}
              effect: {type: string, enum: [added, changed, removed, unchanged]}
              fields: {type: array, items: {properties: {field: {type: string}, before: {nullable: true}, after: {nullable: true}, added: {type: array, items: {}}, removed: {type: array, items: {}}, unchanged: {type: integer, description: Counts the items of a list that before and after both leave out}}}}
              moreFields: {type: integer}
              serves: {type: string}
        warnings: {type: array, items: {type: string}}
        gains:
          description: Who gets a flag that was killed or rolled back
          type: array
          items:
            properties:
              flag: {type: string}
              was: {type: string, enum: [killed, rolled back]}
              lifted: {type: boolean}
              serves: {type: string}
              users: {type: integer}
              tenants: {type: array, items: {type: string}}
              moreTenants: {type: integer}
              text: {type: string}
    FlagWrite:
      allOf: [{$ref: "#/components/schemas/FlagSpec"}, {$ref: "#/components/schemas/Reason"}, {properties: {key: {type: string}, percentage: {$ref: "#/components/schemas/Percentage"}}}]
    FlagSummary:
      allOf:
        - {$ref: "#/components/schemas/FlagRecord"}
        - {$ref: "#/components/schemas/FlagFields"}
        - properties:
            globalValue: {description: 'With the type "percentage" it is the percentage in force', oneOf: [{type: boolean}, {type: string}, {type: number}]}
            state: {type: string}
            overrides: {type: array, items: {properties: {level: {$ref: "#/components/schemas/Level"}, count: {type: integer}}}}
            percentage: {$ref: "#/components/schemas/Percentage"}
            stale: {type: boolean}
            staleReasons: {type: array, items: {type: string}}
            lastEvaluated: {$ref: "#/components/schemas/Time"}
    Document:
      required: [flags]
      properties:
        version: {type: integer}
        revision: {type: integer}
        plans: {additionalProperties: {$ref: "#/components/schemas/Plan"}}
        segments: {additionalProperties: {$ref: "#/components/schemas/Segment"}}
        flags: {additionalProperties: {$ref: "#/components/schemas/FlagSpec"}}
    Revert: {allOf: [{$ref: "#/components/schemas/Reason"}, {required: [version], properties: {version: {type: integer}}}]}
    Changes:
      allOf: [{$ref: "#/components/schemas/Told"}]
      properties:
        revision: {type: integer}
        changes: {type: array, items: {properties: {kind: {type: string}, name: {type: string}, effect: {type: string, enum: [added, changed, removed]}}}}
        killsKept: {type: array, items: {type: string}, description: Flags that stay killed though the import says otherwise}
        rollbacksKept: {type: array, items: {type: string}, description: Flags that stay rolled back}
    Deltas: {type: array, items: {properties: {kind: {type: string}, name: {type: string}, before: {nullable: true}, after: {nullable: true}}}}
    Needs: {nullable: true, properties: {approvals: {type: integer}, evidence: {type: boolean}, tenants: {type: array, items: {type: string}}, flags: {type: array, items: {type: string}}}}
    Preview:
      allOf: [{$ref: "#/components/schemas/Told"}]
      properties:
        contexts: {type: integer}
        users: {type: integer}
        changed: {type: integer}
        percent: {type: number}
        tooFew: {type: boolean}
        since: {$ref: "#/components/schemas/Time"}
        flags:
          type: array
          items:
            properties:
              flag: {type: string}
              changed: {type: integer}
              moves: {type: array, items: {properties: {from: {type: string}, to: {type: string}, contexts: {type: integer}, examples: {type: array, items: {type: object}}}}}
        missingAttributes: {type: array, items: {type: string}}
        changes: {$ref: "#/components/schemas/Deltas"}
        needs: {$ref: "#/components/schemas/Needs"}
        refusal: {type: string}
        steps:
          description: The same figures at each future step, with what each flag serves from then on
          type: array
          items: {properties: {at: {$ref: "#/components/schemas/Time"}, serves: {additionalProperties: {type: string}}, contexts: {type: integer}, changed: {type: integer}, percent: {type: number}, flags: {type: array, items: {type: object}}}}
        moreSteps: {type: integer}
    Counts: {additionalProperties: {type: integer}}
    ErrorRate: {properties: {total: {type: integer}, errors: {type: integer}, errorRate: {type: number}, conversions: {type: integer}}}
    Difference:
      description: A variant's rate less the default one's, in percentage points, with an interval that holds however often you look.
      properties: {points: {type: number}, low: {type: number}, high: {type: number}}
    Experiment:
      description: One test of a flag's variants, or of on against off, whatever the range.
      properties:
        since: {$ref: "#/components/schemas/Time"}
        until: {$ref: "#/components/schemas/Time"}
        endedBy: {type: string}
        basis: {type: string, enum: [contexts, totals]}
        unit: {type: string}
        periods: {type: integer}
        sampled: {type: boolean}
        leftOut: {type: array, items: {properties: {reason: {type: string}, text: {type: string}, total: {type: integer}}}}
        default: {type: string}
        winner: {type: string}
        verdict: {type: string}
        warnings: {type: array, items: {type: string}}
        variants:
          type: array
          items:
            properties:
              variant: {type: string}
              weight: {type: integer}
              total: {type: integer}
              errors: {type: integer}
              conversions: {type: integer}
              errorRate: {type: number}
              conversionRate: {type: number}
              errorDifference: {$ref: "#/components/schemas/Difference"}
              conversionDifference: {$ref: "#/components/schemas/Difference"}
              verdict: {type: string}
    Usage:
      properties:
        evaluations: {type: integer}
        byVariant: {$ref: "#/components/schemas/Counts"}
        bySource: {$ref: "#/components/schemas/Counts"}
        stepSeconds: {type: integer}
        series: {type: array, items: {properties: {time: {$ref: "#/components/schemas/Time"}, byVariant: {$ref: "#/components/schemas/Counts"}, bySource: {$ref: "#/components/schemas/Counts"}}}}
        estimatedUsers: {$ref: "#/components/schemas/Counts"}
        estimatedUsersByStep: {type: array, items: {properties: {step: {type: string}, variant: {type: string}, users: {type: integer}}}}
        outcomesEnabled: {$ref: "#/components/schemas/ErrorRate"}
        outcomesDisabled: {$ref: "#/components/schemas/ErrorRate"}
        lastEvaluated: {$ref: "#/components/schemas/Time"}
        experiment: {$ref: "#/components/schemas/Experiment"}
        pastExperiments: {type: array, items: {$ref: "#/components/schemas/Experiment"}}
        rollbackWarning: {type: string}
    TenantFeature: {properties: {key: {type: string}, enabled: {type: boolean}, value: {}, variant: {type: string}, source: {type: string}, why: {type: string}}}
    Graph:
      properties:
        nodes: {type: array, items: {properties: {key: {type: string}, killSwitch: {type: boolean}}}}
        edges: {type: array, items: {properties: {from: {type: string}, to: {type: string}, value: {$ref: "#/components/schemas/Choice"}}}}
    Edge:
      properties: {edge: {type: string}, version: {type: string}, revision: {type: integer}, behind: {type: boolean}, stale: {type: boolean}, requests: {type: integer}, cacheHitRate: {type: number}, p50Micros: {type: number}, p99Micros: {type: number}, lastContact: {$ref: "#/components/schemas/Time"},
        held: {type: array, maxItems: 200, description: The stops that the edge holds, items: {type: object}}, moreHeld: {type: integer},
        unreadable: {type: array, maxItems: 20, description: What the edge cannot read, items: {properties: {kind: {type: string}, name: {type: string}, cause: {type: string}}}}, moreUnreadable: {type: integer}}
    HeldFlag:
      required: [flag, inRegistry, stops, shown]
      properties:
        flag: {type: string}
        inRegistry: {type: boolean}
        stops: {type: array, maxItems: 2, items: {$ref: "#/components/schemas/HeldStop"}}
        shown: {type: string, description: Send this with a release}
        releaseRefusal: {type: string, description: "Why a release would be refused, if it would"}
    HeldStop:
      description: What edges report of one kind of stop. Nothing vouches for by and reason
      required: [kind, emergency, edges, edgeCount]
      properties:
        kind: {type: string, enum: [kill, rollback]}
        since: {$ref: "#/components/schemas/Time"}
        emergency: {type: boolean, description: False for a stop that was in an earlier document}
        by: {type: string}
        reason: {type: string}
        edges: {type: array, maxItems: 20, items: {type: string}}
        edgeCount: {type: integer}
    AuditEntry:
      properties:
        sequence: {type: integer}
        time: {$ref: "#/components/schemas/Time"}
        action: {type: string}
        kind: {type: string}
        name: {type: string}
        flag: {type: string}
        version: {type: integer}
        actor: {type: string}
        before: {nullable: true}
        after: {nullable: true}
        reason: {type: string}
        approvalRef: {type: string}
        promotedFrom: {type: string}
        requestedBy: {type: string, description: Who asked for the approval that the actor applied.}
        requestedByName: {type: string}
        hash: {type: string}
    Verdict: {properties: {ok: {type: boolean}, entries: {type: integer}, hash: {type: string}, problem: {type: string}}}
    ApprovalRequest:
      required: [method, path]
      properties: {flag: {type: string}, method: {type: string}, path: {type: string}, body: {}, reason: {type: string}, evidence: {}}
    Approval:
      allOf:
        - {$ref: "#/components/schemas/ApprovalRequest"}
        - properties:
            ref: {type: string}
            status: {type: string, enum: [pending, approved, rejected, used, expired, outdated]}
            lacks: {type: string}
            outdatedBy: {type: array, items: {type: string}, description: 'What has changed since the request, such as "segment pilot"'}
            nextStep: {description: The request is outdated once this step has come, properties: {flag: {type: string}, at: {$ref: "#/components/schemas/Time"}}}
            basis: {type: object, additionalProperties: {type: string}, description: A mark for each thing that the approval is bound to}
            needs: {$ref: "#/components/schemas/Needs"}
            requestedBy: {type: string}
            createdAt: {$ref: "#/components/schemas/Time"}
            expiresAt: {$ref: "#/components/schemas/Time"}
            signatures: {type: array, items: {properties: {name: {type: string}, role: {type: string}, time: {$ref: "#/components/schemas/Time"}, comment: {type: string}}}}
            changes: {$ref: "#/components/schemas/Deltas"}
    Token:
      required: [name, role]
      properties:
        id: {type: string}
        name: {type: string}
        role: {type: string, enum: [edge, viewer, tenant-admin, admin, owner]}
        tenant: {type: string}
        token: {type: string}
        createdBy: {type: string}
        createdAt: {$ref: "#/components/schemas/Time"}
        revokedAt: {$ref: "#/components/schemas/Time"}
    OlderOverride: {required: [tenantId, enabled], properties: {tenantId: {type: string}, enabled: {type: boolean}}}
    OlderPatch: {properties: {rollout_pct: {$ref: "#/components/schemas/Percentage"}, cohort_rules: {}, approval_ref: {type: string}, rationale: {type: string}}}
    Evaluation: {properties: {keys: {type: array, items: {type: string}}, context: {type: object}, contexts: {type: array, items: {type: object}}}}
    Result:
      description: The fields from reason on are sent only with ?versions.
      required: [enabled, value, variant, source]
      properties:
        key: {type: string}
        enabled: {type: boolean}
        value: {nullable: true}
        variant: {type: string, nullable: true}
        source: {type: string}
        ruleId: {type: string}
        reason: {type: string, enum: [STATIC, DEFAULT, TARGETING_MATCH, SPLIT, ERROR]}
        version: {type: string, description: A hash of all that decides the flag's answers; empty for an unknown key}
        revision: {type: integer, format: int64, description: Orders versions}
        stoppedAt: {type: integer, format: int64, description: "When the stop in force was made, or 0"}
        liftedAt: {type: integer, format: int64, description: The latest lift that the edge knows of}
        fallback:
          description: What to serve any user while the edge is away; null for an unknown key
          nullable: true
          required: [enabled, value, variant]
          properties: {enabled: {type: boolean}, value: {nullable: true}, variant: {type: string, nullable: true}}
    Results: {additionalProperties: {$ref: "#/components/schemas/Result"}}
    Outcome:
      description: Either a context, which may also come from headers or a JWT, or a total with enabled or a variant.
      required: [flag]
      properties:
        flag: {type: string}
        context: {type: object}
        enabled: {type: boolean}
        variant: {type: string, nullable: true}
        total: {type: integer}
        errors: {type: integer}
        conversions: {type: integer}
