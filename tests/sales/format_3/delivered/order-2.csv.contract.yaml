apiVersion: v3.1.0
kind: DataContract
id: "2d3d343a-92ca-4775-9734-17729efa9f2e"
name: 'order-2: acme to buyer-1'
version: "1.0.0"
status: active
contractCreatedTs: "2026-12-24T20:36:59.279602+00:00"
description:
  purpose: The terms on which order-2.csv was sold.
  usage: Check the file against this contract with `nyop-sql verify`.
  limitations: For your own use. Don't pass it on.
price:
  priceAmount: 30.0
  priceCurrency: USD
  priceUnit: order
servers:
- server: delivery
  type: local
  path: "./order-2.csv"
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
      mustBe: 4
  - name: y
    physicalType: BIGINT
    logicalType: integer
    quality:
    - type: library
      metric: nullValues
      mustBe: 3
  quality:
  - type: library
    metric: rowCount
    mustBe: 16
  - type: text
    name: columns
    dimension: coverage
    description: "2 of 3 columns, and 2 always included"
  - type: text
    name: completeness
    dimension: completeness
    description: "25 of 32 values, the rest NULL"
slaProperties: []
customProperties:
- property: nyop
  value:
    format: 2
    order: order-2
    kind: upgrade
    parent: order-1
    buyer: buyer-1
    provider: acme
    currency: USD
    bid: "80.00"
    charged: "30.00"
    now: "2026-12-24T20:36:58.624161+00:00"
    newest: null
    true_values: 25
    share: 0.5208333333333334
    scope: null
    file: order-2.csv
    sha256: "15c59cb93775418c16e1ca5f8bb514604d25557b1cda37ccdbb7734ebbd8abf1"
    formulas_escaped: false
    shape: columns
    history: false
    time_columns: []
    timezone: UTC
    terms:
      columns:
        level: 8
        top_level: 10
        target: 0.64
        meaning: "2 of 3 columns, and 2 always included"
        kept: 2
        of: 3
      completeness:
        level: 9
        top_level: 10
        target: 0.81
        meaning: "25 of 32 values, the rest NULL"
        kept: 25
        of: 32
    changes_only: false
    table:
      rows: 16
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
        nulls: 4
        empty_texts: 0
        is_protected: false
      - name: y
        type: BIGINT
        nulls: 3
        empty_texts: 0
        is_protected: false
