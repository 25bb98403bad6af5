apiVersion: v3.1.0
kind: DataContract
id: "397b7f70-4f09-488c-a5f7-f19ca36a2378"
name: 'order-7: acme to buyer-1'
version: "1.0.0"
status: active
contractCreatedTs: "2026-12-24T19:28:00.806356+00:00"
description:
  purpose: The terms on which order-7.csv was sold.
  usage: Check the file against this contract with `nyop-sql verify`.
  limitations: For your own use. Don't pass it on.
price:
  priceAmount: 15.0
  priceCurrency: USD
  priceUnit: order
servers:
- server: delivery
  type: local
  path: "./order-7.csv"
  format: csv
schema:
- name: product
  logicalType: object
  dataGranularityDescription: One row for each row of the product.
  properties:
  - name: ticker
    physicalType: VARCHAR
    logicalType: string
    primaryKey: true
    primaryKeyPosition: 1
    tags:
    - protected
    quality:
    - type: library
      metric: nullValues
      mustBe: 0
  - name: year
    physicalType: BIGINT
    logicalType: integer
    primaryKey: true
    primaryKeyPosition: 2
    tags:
    - protected
    quality:
    - type: library
      metric: nullValues
      mustBe: 0
  - name: x
    physicalType: BIGINT
    logicalType: integer
    quality:
    - type: library
      metric: nullValues
      mustBe: 0
  - name: y
    physicalType: BIGINT
    logicalType: integer
    quality:
    - type: library
      metric: nullValues
      mustBe: 0
  - name: version_time
    logicalType: timestamp
    tags:
    - protected
    quality:
    - type: library
      metric: nullValues
      mustBe: 0
  quality:
  - type: library
    metric: rowCount
    mustBe: 18
  - type: text
    name: columns
    dimension: coverage
    description: "2 of 3 columns, and 3 always included"
  - type: text
    name: completeness
    dimension: completeness
    description: all 36 values
slaProperties: []
customProperties:
- property: nyop
  value:
    format: 2
    order: order-7
    kind: refresh
    parent: order-3
    buyer: buyer-1
    provider: acme
    currency: USD
    bid: "90.00"
    charged: "15.00"
    now: "2026-12-24T19:28:00.464081+00:00"
    newest: "2024-01-02T00:00:00+00:00"
    true_values: 36
    share: 0.6666666666666666
    scope: null
    file: order-7.csv
    sha256: "81eee8eaf70a73670b3e1e61dec040fd92745c2256085a7f3d8309d4cae98442"
    formulas_escaped: false
    shape: columns
    history: false
    time_columns:
    - version_time
    timezone: UTC
    terms:
      columns:
        level: 8
        top_level: 10
        target: 0.64
        meaning: "2 of 3 columns, and 3 always included"
        kept: 2
        of: 3
      completeness:
        level: 10
        top_level: 10
        target: 1.0
        meaning: all 36 values
        kept: 36
        of: 36
    changes_only: false
    table:
      rows: 18
      key:
      - ticker
      - year
      columns:
      - name: ticker
        type: VARCHAR
        nulls: 0
        empty_texts: 0
        is_protected: true
      - name: year
        type: BIGINT
        nulls: 0
        empty_texts: 0
        is_protected: true
      - name: x
        type: BIGINT
        nulls: 0
        empty_texts: 0
        is_protected: false
      - name: y
        type: BIGINT
        nulls: 0
        empty_texts: 0
        is_protected: false
      - name: version_time
        type: TIMESTAMP WITH TIME ZONE
        nulls: 0
        empty_texts: 0
        is_protected: true
