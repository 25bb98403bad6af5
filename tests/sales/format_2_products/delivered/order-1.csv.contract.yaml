apiVersion: v3.1.0
kind: DataContract
id: "8610f4c2-8441-4bd9-a121-c8d74cbe6b0a"
name: 'order-1: acme to buyer-1'
version: "1.0.0"
status: active
contractCreatedTs: "2026-12-21T05:19:32.260709+00:00"
description:
  purpose: The terms on which order-1.csv was sold.
  usage: Check the file against this contract with `nyop-sql verify`.
price:
  priceAmount: 700.0
  priceCurrency: USD
  priceUnit: order
servers:
- server: delivery
  type: local
  path: "./order-1.csv"
  format: csv
schema:
- name: product
  logicalType: object
  dataGranularityDescription: One row for each row of the product.
  properties:
  - name: id
    physicalType: BIGINT
    logicalType: integer
    primaryKey: true
    primaryKeyPosition: 1
    tags:
    - protected
    quality:
    - type: library
      metric: nullValues
      mustBe: 0
  - name: a
    physicalType: BIGINT
    logicalType: integer
    quality:
    - type: library
      metric: nullValues
      mustBe: 14
  - name: b
    physicalType: DOUBLE
    logicalType: number
    quality:
    - type: library
      metric: nullValues
      mustBe: 15
  quality:
  - type: library
    metric: rowCount
    mustBe: 40
  - type: text
    name: accuracy
    dimension: accuracy
    description: at least 36 of 51 values true, the rest drawn at random from their column
  - type: text
    name: completeness
    dimension: completeness
    description: "51 of 80 values, the rest NULL"
slaProperties: []
customProperties:
- property: nyop
  value:
    format: 2
    order: order-1
    kind: buy
    parent: null
    buyer: buyer-1
    provider: acme
    currency: USD
    bid: "700.00"
    charged: "700.00"
    now: "2026-12-21T05:19:32.003215+00:00"
    newest: null
    true_values: 36
    share: 0.45
    scope: null
    file: order-1.csv
    sha256: "3faa368687f36ec6ba013d235d0680e33badd2ddd2cdb6bf5462b61e258a59a6"
    formulas_escaped: false
    shape: columns
    history: false
    time_columns: []
    timezone: UTC
    terms:
      accuracy:
        level: 8
        top_level: 10
        target: 0.64
        meaning: at least 36 of 51 values true, the rest drawn at random from their column
        kept: 51
        of: 80
      completeness:
        level: 8
        top_level: 10
        target: 0.64
        meaning: "51 of 80 values, the rest NULL"
        kept: 51
        of: 80
    changes_only: false
    table:
      rows: 40
      key:
      - id
      columns:
      - name: id
        type: BIGINT
        nulls: 0
        empty_texts: 0
        is_protected: true
      - name: a
        type: BIGINT
        nulls: 14
        empty_texts: 0
        is_protected: false
      - name: b
        type: DOUBLE
        nulls: 15
        empty_texts: 0
        is_protected: false
